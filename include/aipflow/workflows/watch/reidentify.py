"""Identifying files again when there is a newer PRONOM release."""

import logging
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from msgspec.structs import replace

from aipflow import components
from aipflow.errors import DamagedAip, UnknownAip
from aipflow.model.finding import error
from aipflow.model.format import Format
from aipflow.model.outcome import Reidentified
from aipflow.model.provenance import Agent, AgentLink, Event, ObjectLink
from aipflow.model.submission import SubmittedFile
from aipflow.model.text import counted, timestamp
from aipflow.repository.change import Change, lock_for_change
from aipflow.repository.holdings import Holdings
from aipflow.repository.stored_aip import StoredAip
from aipflow.repository.unreadable import note_unreadable
from aipflow.repository.watch_log import read_watch_log, release_of
from aipflow.system.disk import link_or_copy

log = logging.getLogger(__name__)


def outdated_aips(holdings: Holdings, identifier: components.FormatIdentifier) -> list[str]:
    """Return the AIPs that were last identified with an older PRONOM release, those with unknown files first."""
    index = holdings.synced_catalogue().formats
    labels = index.signatures()
    if not labels:
        return []
    newest = release_of(identifier.agent().identifier)
    return index.identified_by([label for label in labels if release_of(label) < newest])


def reidentify(holdings: Holdings, user: str) -> Iterator[Reidentified]:
    """Identify the files of outdated AIPs again, for as long as the settings allow. The next run takes the rest.

    A damaged AIP gets a result with a finding, and is marked for the next audit.
    """
    identifier = components.format_identifier(holdings.home)
    deadline = time.monotonic() + holdings.home.settings.watch.reidentify_seconds
    for name in outdated_aips(holdings, identifier):
        try:
            yield _reidentify(holdings, name, identifier, user)
        except UnknownAip as purged:
            log.info("%s has gone since the run began: %s", name, purged)
        except DamagedAip as damage:
            note_unreadable(holdings, name, damage)
            finding = error("WATCH-DAMAGED", name, f"It was not identified again: {damage}")
            yield Reidentified(id=name, version=0, files=0, changed=0, findings=[finding])
        if time.monotonic() > deadline:
            return


def _reidentify(holdings: Holdings, name: str, identifier: components.FormatIdentifier, user: str) -> Reidentified:
    """Identify one AIP's payload. It gets a new version only if some file now has another format."""
    tool = identifier.agent()
    with lock_for_change(holdings, name) as (aip, folder):
        files = {file.path: file for file in aip.content.payload.values()}
        new_formats = _changed_formats(aip, files, identifier, folder / "files")
        event = _identification_event(tool, files, new_formats)
        if new_formats:
            change = Change(holdings, folder / "draft", aip.id, aip)
            change.revision.amend(identified=change.revision.record.identified | new_formats)
            change.revision.add_event(event)
            aip = change.store(f"New formats of {counted(len(new_formats), 'file')}", user)

        watch_log = read_watch_log(aip)
        labels = watch_log.identified_by | dict.fromkeys(aip.record.in_force, tool.identifier)
        events_to_log = [] if new_formats else [event]
        holdings.record_watch(aip, replace(watch_log, identified_by=labels), events_to_log)
    return Reidentified(id=aip.id, version=aip.version, files=len(files), changed=len(new_formats))


def _changed_formats(
    aip: StoredAip, files: Mapping[str, SubmittedFile], identifier: components.FormatIdentifier, folder: Path
) -> dict[str, Format]:
    """Identify these files, and return by path each format that is known and is not the recorded one."""
    # Each is linked under its own name, which counts as evidence. The storage may have its bytes under another file's.
    for path, file in files.items():
        link = folder / path
        link.parent.mkdir(parents=True, exist_ok=True)
        link_or_copy(aip.object.content_path(file.received.sha256, path), link)
    changed = {}
    for path, file_format in identifier.identify(folder, list(files)).items():
        if file_format.puid and file_format.puid != files[path].format.puid:
            _require_intact(aip, path)
            changed[path] = file_format
    return changed


def _require_intact(aip: StoredAip, path: str) -> None:
    """Raise `DamagedAip` unless a file has its checksum. One that has only been damaged must not get a new format."""
    aip.locate(path)  # which verifies it


def _identification_event(tool: Agent, files: Mapping[str, SubmittedFile], new_formats: Mapping[str, Format]) -> Event:
    notes = [f"{path}: {files[path].format.puid or 'unknown'} is now {new.puid}" for path, new in new_formats.items()]
    objects = [ObjectLink(path) for path in new_formats] or [ObjectLink("")]
    detail = f"Identified {counted(len(files), 'file')} again. {len(new_formats):,} have another format than was known."
    return Event(
        type="format identification",
        time=timestamp(),
        detail=detail,
        outcome="success",
        notes=tuple(notes),
        agents=(AgentLink(tool, "executing program"),),
        objects=tuple(objects),
    )
