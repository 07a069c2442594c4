"""What is known of an AIP's copies."""

from msgspec import Struct

from aipflow.model.finding import Finding

LEVELS = ("low", "medium", "high")


class Witness(Struct, frozen=True):
    """The newest version that the storage is known to have held."""

    id: str
    version: int
    fingerprint: str
    level: str


class CopyState(Struct, frozen=True):
    id: str
    copy: str
    version: int
    bytes: int
    checked: str
    status: str  # written, intact, damaged or repaired
    detail: str = ""


class CopyEntry(Struct, frozen=True):
    copy: str
    status: str  # intact, damaged, repaired, behind or unreachable
    version: int


class Audited(Struct, frozen=True):
    id: str
    status: str  # intact, damaged or repaired
    version: int
    bytes: int  # that were read
    copies: list[CopyEntry]
    findings: list[Finding]


class Replicated(Struct, frozen=True):
    id: str | None  # None for a replica that is out of reach
    replica: str
    status: str  # copied, unchanged, purged, failed or behind
    version: int = 0
    files: int = 0
    bytes: int = 0
    findings: list[Finding] = []


class Reindexed(Struct, frozen=True):
    aips: int
    findings: list[Finding]
