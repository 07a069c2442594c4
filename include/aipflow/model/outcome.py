"""What commands answer. Each field is also a field of the command's JSON."""

from enum import StrEnum

from msgspec import Struct

from aipflow.model.description import Statement
from aipflow.model.finding import Finding


class Status(StrEnum):
    STORED = "stored"
    UNCHANGED = "unchanged"
    REFUSED = "refused"
    FAILED = "failed"  # a fault of the environment, not of the delivery


class Outcome(Struct, frozen=True):
    path: str
    status: Status
    findings: list[Finding]
    id: str | None = None
    version: int | None = None
    kind: str | None = None
    title: str | None = None
    flagged: bool = False  # stored although it has errors
    location: str | None = None  # of the OCFL object
    report: str | None = None


class Validation(Struct, frozen=True):
    path: str
    kind: str
    valid: bool
    findings: list[Finding]
    report: str | None = None


class BuiltSip(Struct, frozen=True):
    path: str | None  # None if the SIP would not have been valid
    findings: list[Finding]


class Holding(Struct, frozen=True):
    id: str
    title: str
    version: int
    files: int
    bytes: int
    kind: str
    flagged: bool
    modified: str


class VersionEntry(Struct, frozen=True):
    version: int
    created: str
    message: str
    user: str


class EventEntry(Struct, frozen=True):
    type: str
    time: str
    outcome: str
    detail: str
    agents: list[str]
    objects: list[str]


class FileEntry(Struct, frozen=True):
    path: str
    size: int
    sha256: str
    puid: str | None
    format: str
    role: str


class AipDetails(Struct, frozen=True):
    id: str
    uri: str
    title: str
    version: int
    kind: str
    flagged: bool
    location: str
    description: list[Statement]
    administration: dict[str, list[Statement]]
    versions: list[VersionEntry]
    events: list[EventEntry]
    files: list[FileEntry]
    findings: list[Finding]
