"""One version of a stored AIP, read from storage alone."""

from functools import cached_property
from pathlib import Path

import msgspec

from aipflow.errors import UnknownAip
from aipflow.model.description import Statement, title_of
from aipflow.model.finding import has_errors
from aipflow.model.outcome import AipDetails, EventEntry, FileEntry, VersionEntry
from aipflow.model.submission import Submission
from aipflow.package import layout
from aipflow.package.dublin_core import read_description
from aipflow.package.identifiers import identifier_of
from aipflow.package.premis_read import read_events
from aipflow.storage.logs import read_logs
from aipflow.storage.objects import StoredObject


class StoredAip:
    def __init__(self, stored: StoredObject, version: int | None = None) -> None:
        self.object = stored
        self.uri = stored.inventory.id
        self.id = identifier_of(self.uri)
        newest = stored.inventory.newest
        self.version = newest if version is None else version
        if not 1 <= self.version <= newest:
            raise UnknownAip(f"{self.id} has no version {version}. Its newest is {newest}.")
        self.state = stored.inventory.state(self.version)

    def verified(self, path: str) -> Path:
        """Where a file of the AIP lies, once its checksum is known to hold."""
        return self.object.read(self.state[path], path)

    @cached_property
    def submissions(self) -> list[Submission]:
        records = sorted(path for path in self.state if layout.SUBMISSION_RECORD.fullmatch(path))
        return [msgspec.json.decode(self.verified(path).read_bytes(), type=Submission) for path in records]

    @cached_property
    def description(self) -> list[Statement]:
        return read_description(self.verified(layout.DESCRIPTION))

    def events(self) -> list[EventEntry]:
        """Those in PREMIS, then the checks that were logged for this version."""
        logged = (
            EventEntry(e.type, e.time, e.outcome, e.detail, [link.agent.identifier for link in e.agents], [self.id])
            for e in read_logs(self.object.root, f"v{self.version}-*")
        )
        return [*read_events(self.verified(layout.HISTORY)), *logged]

    def details(self, *, with_events: bool = True) -> AipDetails:
        submission = self.submissions[-1]
        versions = self.object.inventory.versions
        return AipDetails(
            id=self.id,
            uri=self.uri,
            title=title_of(self.description),
            version=self.version,
            kind=submission.kind.value,
            flagged=has_errors(submission.findings),
            location=str(self.object.root),
            description=self.description,
            administration=submission.administration,
            versions=sorted(
                (VersionEntry(int(name[1:]), v.created, v.message, v.user.name) for name, v in versions.items()),
                key=lambda entry: entry.version,
            ),
            events=self.events() if with_events else [],
            files=[
                FileEntry(
                    f.path, f.received.size, f.received.sha256, f.format.puid or None, f.format.name, f.role.value
                )
                for f in submission.files
            ],
            findings=submission.findings,
        )
