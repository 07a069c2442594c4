"""Clearing what is left of purged files in the home: in quarantine, set aside, in reports, previews and trials."""

import json
import os
import re
import shutil
from collections.abc import Collection, Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

from aipflow.errors import AipflowError
from aipflow.home import Home
from aipflow.package.identifiers import WELL_FORMED, identifier_of
from aipflow.repository import lineage
from aipflow.repository.purge.plan import plan_of
from aipflow.repository.stored_aip import StoredAip
from aipflow.storage.inventory import Inventory, content_name, read_inventory
from aipflow.storage.objects import StoredObject
from aipflow.storage.purges import PurgeEntry
from aipflow.system.digests import digest_file
from aipflow.system.disk import remove_empty_folders

ODD_NAME = "odd-name-"  # in quarantine, of a file whose own path could not be kept


def clear_traces(home: Home, entry: PurgeEntry, *, is_id_reused: bool = False) -> list[str]:
    """Remove a purge's files from the home, and return the jobs whose reports were removed.

    If another AIP now has the ID, only the purged bytes go.
    """
    identifier = identifier_of(entry.uri)
    if entry.revokes or not WELL_FORMED.fullmatch(identifier):
        return []
    remove_all = entry.whole and not is_id_reused
    _clear_quarantine(home, identifier, entry, remove_all=remove_all)
    for folder in home.set_aside.glob(f"{identifier}/*"):
        clear_set_aside(folder, entry)
    _remove_tree(home.previews / identifier)
    for folder in home.state.glob(f"trials/*/samples/{identifier}"):
        _remove_tree(folder)
    if entry.whole and is_id_reused:
        return []
    return _clear_reports(home, identifier, whole=entry.whole)


def purged_files_in(folder: Path, entry: PurgeEntry) -> Iterator[str]:
    """Yield the files below a folder that have purged bytes. Unless all the purged sizes are known, each is read."""
    purged_digests = entry.digests - {lineage.EMPTY}
    if not purged_digests:
        return
    purged_sizes = set(entry.sizes.values())
    are_sizes_known = bool(purged_sizes) and 0 not in purged_sizes
    for path in _files_in(folder):
        if are_sizes_known and os.path.getsize(path) not in purged_sizes:
            continue
        _, digests = digest_file(path, ["sha256"])
        if digests["sha256"] in purged_digests:
            yield path


def remove_purged_files(folder: Path, entry: PurgeEntry) -> None:
    """Remove every file below a folder that has purged bytes."""
    for path in list(purged_files_in(folder, entry)):
        os.unlink(path)


def _files_in(folder: Path) -> list[str]:
    return [os.path.join(parent, name) for parent, _, names in os.walk(folder) for name in names]


def _remove_tree(folder: Path) -> None:
    with suppress(FileNotFoundError):
        shutil.rmtree(folder)


def _clear_quarantine(home: Home, identifier: str, entry: PurgeEntry, *, remove_all: bool) -> None:
    aip_folder = home.quarantine / identifier
    if remove_all:
        _remove_tree(aip_folder)
    _remove_by_name(aip_folder, entry)
    remove_purged_files(home.quarantine, entry)
    if aip_folder.exists():
        remove_empty_folders(aip_folder)


def _remove_by_name(folder: Path, entry: PurgeEntry) -> None:
    """Remove the files that have, or may have had, a purged path. No checksum tells what a damaged file once was."""
    names = {content_name(path) for path in entry.files}
    if not names:
        return
    for path in _files_in(folder):
        _, _, name = os.path.relpath(path, folder).partition("/content/")
        if name in names or os.path.basename(path).startswith(ODD_NAME):
            os.unlink(path)


def clear_set_aside(folder: Path, entry: PurgeEntry) -> None:
    """Remove a purge's files from an object that was set aside."""
    history = _any_inventory(folder)
    if history and not lineage.purges_of(history, [entry]):
        return
    if entry.whole:
        shutil.rmtree(folder)
        return
    if history:
        purged_paths = lineage.files_to_purge(history, [entry])
        purged_digests = {*purged_paths.values(), *_digests_made_from(folder, history, purged_paths)} - {lineage.EMPTY}
        for path, digest in history.content().items():
            if digest in purged_digests and history.is_well_formed():
                (folder / path).unlink(missing_ok=True)
    else:
        _remove_by_name(folder, entry)
    remove_purged_files(folder, entry)


def _any_inventory(object_root: Path) -> Inventory | None:
    """Return an object's root inventory, or failing that the first sound one of a version."""
    for folder in (object_root, *sorted(object_root.glob("v*"))):
        if inventory := read_inventory(folder):
            return inventory
    return None


def _digests_made_from(folder: Path, history: Inventory, purged_paths: Collection[str]) -> set[str]:
    """Return the SHA-256 of what this history has migrated from these files; or, if in doubt, of all it migrated."""
    if not purged_paths:
        return set()
    try:
        plan = plan_of(StoredAip(StoredObject(folder, is_set_aside=True)), list(purged_paths))
    except (AipflowError, OSError):
        delivered = _digests_matching(history, "submission/*")
        return _digests_matching(history, "representations/*/data/*") - delivered
    return {file.sha256 for file in plan.files}


def _digests_matching(history: Inventory, pattern: str) -> set[str]:
    digests = set()
    for version in range(1, history.newest + 1):
        digests |= {digest for path, digest in history.state(version).items() if fnmatchcase(path, pattern)}
    return digests


def _clear_reports(home: Home, identifier: str, *, whole: bool) -> list[str]:
    """Clear the reports about an AIP, and return the jobs whose reports were removed.

    A marked workbook always goes, as it is a copy of a delivered file. The rest goes only with the whole AIP.
    """
    from aipflow.report.files import report_paths  # slow to import

    jobs = []
    for report in home.reports.glob("*.json"):
        if _is_about(report, identifier):
            page, workbook, data = report_paths(report.with_suffix(""))
            workbook.unlink(missing_ok=True)
            if whole:
                page.unlink(missing_ok=True)
                data.unlink(missing_ok=True)
                jobs.append(report.stem)
    return jobs


def _is_about(report: Path, identifier: str) -> bool:
    """Tell whether a report concerns an AIP.

    A delivery that was refused has no ID of its own, but names the AIP as its target or in a finding.
    """
    try:
        text = report.read_text(errors="replace")
        as_whole_word = rf"(?<![\w-]){re.escape(identifier)}(?![\w-]|\.\w)"
        if identifier not in text or not re.search(as_whole_word, text):
            return False
        return json.loads(text).get("id") in (identifier, None)
    except FileNotFoundError:
        return False
    except ValueError:
        return True  # it is damaged, and names the AIP
