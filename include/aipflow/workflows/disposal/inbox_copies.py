"""What a purge does about the deliveries that the inbox has kept.

In `_done`, the AIP's own deliveries are cleared of what is purged. Any other delivery with purged content is only
named: it belongs to another AIP, or it has files that the archive does not hold.
"""

import html
import json
import posixpath
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from aipflow.errors import describe
from aipflow.home import Home
from aipflow.model.finding import Finding, warning
from aipflow.model.text import some_of
from aipflow.repository.lineage import EMPTY
from aipflow.workflows.disposal.filed import (
    LARGEST_RECEIPT,
    READ_ERRORS,
    FiledReceipt,
    ListedFile,
    members_of,
    read_receipt,
)
from aipflow.workflows.ingest.inbox.filing import ID_LENGTH
from aipflow.workflows.ingest.inbox.folders import FolderEntry, OpenFolder, subfolders_of
from aipflow.workflows.ingest.inbox.names import DELIVERY, DONE, RECEIPT, REFUSED, REPORT_PAGE, REPORT_WORKBOOK, WORKING
from aipflow.workflows.ingest.inbox.records import InboxRecords, inbox_lock

CLEARED = "PURGE-INBOX"
LEFT = "PURGE-INBOX-LEFT"


@dataclass(frozen=True)
class PurgedContent:
    """What a purge destroys, as far as it takes to recognise a copy."""

    id: str
    whole: bool
    files: Mapping[str, str]  # the SHA-256 of each purged path in the AIP; empty for a whole AIP
    sizes: Mapping[str, int]  # by SHA-256; 0 where it is not known

    @cached_property
    def digests(self) -> set[str]:
        return {*self.files.values(), *self.sizes} - {EMPTY}

    @cached_property
    def possible_sizes(self) -> set[int] | None:
        """The sizes that a copy of a purged file can have, or None if it can have any."""
        sizes = {self.sizes.get(digest, 0) for digest in self.digests}
        return None if 0 in sizes else sizes

    @cached_property
    def names(self) -> set[str]:
        return {posixpath.basename(path) for path in self.files}

    def includes(self, file: ListedFile) -> bool:
        """Tell whether a file in a receipt is purged. Empty files are all alike, so only its name tells of one."""
        if file.sha256 == EMPTY:
            return EMPTY in self.files.values() and posixpath.basename(file.path) in self.names
        return file.sha256 in self.digests


def clear_done(home: Home, purged: PurgedContent, *, dry_run: bool = False) -> list[Finding]:
    """Clear the AIP's own deliveries in _done, and return a finding for each that was, or could not be, cleared."""
    findings = []
    try:
        names = subfolders_of(home.inbox, DONE)
    except OSError as error:
        return [_not_searched(home.inbox / DONE, error)]
    for name in names:
        try:
            with OpenFolder.at(home.inbox, DONE) as done:
                findings += _clear_if_own(home, done, name, purged, dry_run=dry_run)
        except FileNotFoundError:  # it has just expired
            continue
        except OSError as error:
            message = f"It could not be cleared. {describe(error)} If it is of {purged.id}, delete it as its owner."
            findings.append(warning(LEFT, str(home.inbox / DONE / name), message))
    return findings


def _clear_if_own(home: Home, done: OpenFolder, name: str, purged: PurgedContent, *, dry_run: bool) -> list[Finding]:
    with done.below(name) as folder:
        receipt = read_receipt(folder)
        if not receipt or receipt.id != purged.id:
            return []
        if purged.whole:
            extent = "this delivery, with its receipt and report"
        else:
            copies = _own_copies(folder, receipt, purged)
            if not copies and not any(purged.includes(file) for file in receipt.files):
                return []
            extent = "the report, and the purged files' lines in the receipt"
            if copies:
                extent += f"; and from the delivery, {some_of(copies)}"
        if dry_run:
            return [warning(CLEARED, str(folder.path), f"To be deleted here as well: {extent}.")]
        with inbox_lock(home):
            _forget_records(home, name)
            if purged.whole:
                folder.remove(DELIVERY)  # the receipt goes last, as it tells another try whose delivery this is
                done.remove(name)
            else:
                _remove_copies(folder, copies, purged)
        return [warning(CLEARED, str(folder.path), f"Deleted here as well: {extent}.")]


def _own_copies(folder: OpenFolder, receipt: FiledReceipt, purged: PurgedContent) -> list[str]:
    """Return the files of an AIP's own delivery that are, or contain, purged files. One that was edited counts too."""
    if not folder.status(DELIVERY):
        return []
    listed_paths = {file.path for file in receipt.files if purged.includes(file)}
    copies = []
    with folder.below(DELIVERY) as delivery:
        for entry in delivery.walk():
            _, _, inside = entry.path.partition("/")
            is_listed = inside in listed_paths if inside else bool(listed_paths)  # a file at the top is all of it
            if entry.is_file and (is_listed or _is_known_to_hold_purged_bytes(entry, purged)):
                copies.append(entry.path)
    return copies


def _is_known_to_hold_purged_bytes(file: FolderEntry, purged: PurgedContent) -> bool:
    try:
        return _holds_purged_bytes(file, purged)
    except OSError:
        raise
    except READ_ERRORS:  # it was read through at ingest, and its receipt lists nothing that is purged
        return False


def _holds_purged_bytes(file: FolderEntry, purged: PurgedContent) -> bool:
    """Tell whether a file is a purged one; or, if it is a whole delivery, an archive with one in it."""
    if not purged.digests:
        return False
    sizes = purged.possible_sizes
    if (sizes is None or file.status.st_size in sizes) and file.parent.sha256(file.name) in purged.digests:
        return True
    if "/" in file.path:
        return False
    return any(member.sha256 in purged.digests for member in members_of(file.parent.path / file.name, sizes))


def _remove_copies(folder: OpenFolder, copies: list[str], purged: PurgedContent) -> None:
    for path in copies:
        *parents, name = path.split("/")
        with folder.below(DELIVERY, *parents) as parent:
            parent.remove(name)
    folder.remove(REPORT_PAGE)
    folder.remove(REPORT_WORKBOOK)
    receipt = json.loads(folder.read(RECEIPT, LARGEST_RECEIPT))
    listed = receipt.get("files", [])
    receipt["files"] = [file for file in listed if not purged.includes(ListedFile(file["path"], file["sha256"]))]
    receipt["purged"] = True
    folder.write(RECEIPT, json.dumps(receipt, indent=1).encode())


def _forget_records(home: Home, folder_name: str) -> None:
    """Remove our own list of a filed delivery's files."""
    records = InboxRecords(home)
    for job, filed in records.filed.all().items():
        if filed.folder == folder_name:
            records.forget_filed(job)


def name_other_copies(home: Home, purged: PurgedContent) -> Iterator[Finding]:
    """Yield a warning for each delivery that a purge leaves although it has, or may have, purged content."""
    for section in (DONE, REFUSED, WORKING):
        try:
            for parts in _folders_in(home, section):
                yield from _name_if_concerned(home, parts, purged)
        except OSError as error:
            yield _not_searched(home.inbox / section, error)


def _folders_in(home: Home, section: str) -> Iterator[tuple[str, ...]]:
    for name in subfolders_of(home.inbox, section):
        if section == WORKING:
            yield from ((section, name, job) for job in subfolders_of(home.inbox, section, name))
        else:
            yield section, name


def _name_if_concerned(home: Home, parts: tuple[str, ...], purged: PurgedContent) -> Iterator[Finding]:
    path = home.inbox.joinpath(*parts)
    try:
        with OpenFolder.at(home.inbox, *parts) as folder:
            if parts[0] == WORKING:
                message = _about_working(folder, purged)
            else:
                message = _about_filed(home, folder, purged)
    except FileNotFoundError:  # it has just been moved
        return
    except READ_ERRORS as error:
        yield _not_searched(path, error)
        return
    if message:
        yield warning(LEFT, str(path), message)


def _about_working(folder: OpenFolder, purged: PurgedContent) -> str:
    if copies := _copies_in(folder, purged):
        return f"Not purged: {some_of(copies)}, which a run has taken. Delete it once it is in {DONE} or {REFUSED}."
    return ""


def _about_filed(home: Home, folder: OpenFolder, purged: PurgedContent) -> str:
    """Say why a folder in _done or _refused concerns a purge. Return the empty text if it does not."""
    receipt = read_receipt(folder)
    if receipt and folder.path.parent.name == DONE:
        if receipt.id == purged.id:  # `clear_done` sees to it
            return ""
        if shared := [file.path for file in receipt.files if file.sha256 in purged.digests]:
            return f"Not purged, as it is a delivery of {receipt.id}, which has the same bytes: {some_of(shared)}."
        return ""

    advice = "It may have files that the archive does not hold. Look at it, and delete it."
    if folder.status(DELIVERY):
        with folder.below(DELIVERY) as delivery:
            if copies := _copies_in(delivery, purged):
                return f"Not purged: {some_of(copies)} in this delivery. {advice}"
    is_own = receipt is not None and receipt.id == purged.id
    if is_own or _was_meant_for(home, folder, purged.id):
        return f"Not purged: this delivery was meant for {purged.id}. {advice}"
    if named := _names_in_report(folder, purged):
        return f"Not purged: the report on this delivery names {some_of(named)}. {advice}"
    return ""


def _copies_in(delivery: OpenFolder, purged: PurgedContent) -> list[str]:
    return [entry.path for entry in delivery.walk() if entry.is_file and _holds_purged_bytes(entry, purged)]


def _was_meant_for(home: Home, folder: OpenFolder, identifier: str) -> bool:
    """Tell whether a delivery that was not stored was to update an AIP, as its job's report says."""
    start_of_job = folder.path.name[-ID_LENGTH:]
    if not re.fullmatch("[0-9a-f]+", start_of_job):
        return False
    for path in home.reports.glob(f"{start_of_job}*.json"):
        with suppress(FileNotFoundError, ValueError):
            report = json.loads(path.read_bytes())
            if identifier in (report.get("target"), report.get("request", {}).get("target")):
                return True
    return False


def _names_in_report(folder: OpenFolder, purged: PurgedContent) -> list[str]:
    if not folder.status(REPORT_PAGE):
        return []
    text = html.unescape(folder.read(REPORT_PAGE, LARGEST_RECEIPT).decode(errors="replace"))
    names = sorted({purged.id, *purged.names})
    return [name for name in names if re.search(rf"(?<![\w.-]){re.escape(name)}(?![\w-]|\.\w)", text)]


def _not_searched(path: Path, error: Exception) -> Finding:
    reason = describe(error) if isinstance(error, OSError) else f"{str(error).rstrip('.')}."
    return warning(LEFT, str(path), f"Not searched for purged content, so look at it. It cannot be read: {reason}")
