"""The results of commands. Each field is also a field of the command's JSON."""

from enum import StrEnum

from msgspec import Struct

from aipflow.errors import EnvironmentFault
from aipflow.model.description import Statement
from aipflow.model.finding import Finding
from aipflow.model.fixity import ChecksumCounts
from aipflow.model.provenance import Rights
from aipflow.model.text import tallied


class Status(StrEnum):
    """How an ingest or another change ended."""

    STORED = "stored"
    UNCHANGED = "unchanged"
    CHECKED = "checked"  # an E-ARK SIP that says it is a test, and would have been taken
    REFUSED = "refused"
    FAILED = "failed"  # a fault of the environment, not of the delivery

    @property
    def is_unsuccessful(self) -> bool:
        return self in (Status.REFUSED, Status.FAILED)


class Outcome(Struct, frozen=True):
    """The result of an ingest, an update or another change to an AIP."""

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
    change: str | None = None  # in a sentence, for a version after the first
    submission: int | None = None  # that the delivery is, in the AIP
    read_as: str | None = None  # the system whose conventions a folder or bag follows
    checksums: ChecksumCounts | None = None  # for a delivery that could be read
    acceptable: list[str] = []  # for a refusal that only mismatches caused: the rules that a person may accept


class Validation(Struct, frozen=True):
    """The result of checking a package without storing it."""

    path: str
    kind: str
    valid: bool
    findings: list[Finding]
    report: str | None = None
    read_as: str | None = None
    checksums: ChecksumCounts | None = None


class BuiltSip(Struct, frozen=True):
    """The result of building a SIP from a folder."""

    path: str | None  # None if the SIP would not have been valid
    findings: list[Finding]


class Holding(Struct, frozen=True):
    """One AIP in a list of the holdings."""

    id: str
    title: str
    version: int
    files: int
    bytes: int
    kind: str
    flagged: bool
    modified: str


class VersionEntry(Struct, frozen=True):
    """One version in an AIP's history."""

    version: int
    created: str
    message: str
    user: str


class EventEntry(Struct, frozen=True):
    """One PREMIS event in an AIP's history."""

    type: str
    time: str
    outcome: str
    detail: str
    agents: list[str]
    objects: list[str]


class FileEntry(Struct, frozen=True):
    """One submitted or migrated file of an AIP."""

    path: str
    size: int
    sha256: str
    puid: str | None
    format: str
    role: str
    source: str | None = None  # of a migrated file
    stale: bool = False  # it no longer stands for a current file: its source was replaced, or it is withdrawn
    grade: str | None = None  # of a migrated file: verified, altered, unconfirmed or failed
    remarks: list[str] = []  # all that keeps it from being verified; of a container, what its unpacking left out
    decision: str | None = None  # accepted or rejected, if a person has said
    withdrawn: bool = False
    copy_of: str | None = None  # of a copy that the producer supplied, the path of its source


class SubmissionEntry(Struct, frozen=True):
    """One of the submissions that an AIP has received."""

    number: int
    name: str
    kind: str
    received: str
    partial: bool
    current: bool


class LinkEntry(Struct, frozen=True):
    """A link from an AIP to another, which may or may not be held here."""

    relation: str
    id: str
    held: bool


class AipDetails(Struct, frozen=True):
    """All that `aipflow show` says of one version of an AIP."""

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
    submissions: list[SubmissionEntry]
    corrected: list[str]
    rights: list[Rights]
    links: list[LinkEntry]
    cold_storage: str | None = None  # for an AIP that asks for it: met, pending or not met


class FileChange(Struct, frozen=True):
    """A file that differs between two versions."""

    change: str  # added, removed, changed or purged
    path: str
    old: str | None  # SHA-256
    new: str | None


class MetadataChange(Struct, frozen=True):
    """A field whose values differ between two versions."""

    about: str  # a file or a representation; empty for the whole
    field: str
    old: list[str]
    new: list[str]


class Difference(Struct, frozen=True):
    """All that differs between two versions of an AIP."""

    id: str
    old: int
    new: int
    files: list[FileChange]
    metadata: list[MetadataChange]


class PurgedFile(Struct, frozen=True):
    """A file that a purge removes, and the versions that have it."""

    path: str
    sha256: str
    versions: list[int]


class Purge(Struct, frozen=True):
    """The plan or the result of a purge."""

    id: str
    status: str  # planned or purged
    whole: bool
    files: list[PurgedFile]
    bytes: int
    version: int | None  # the newest, if the AIP is still there
    findings: list[Finding] = []  # of replicas that it has yet to reach
    warnings: list[Finding] = []  # which do not make it fail

    @property
    def exit_status(self) -> int:
        return EnvironmentFault.exit_status if self.findings else 0


class FormatAtRisk(Struct, frozen=True):
    """One line of the watch's report: a format, its risk, and what is done or due for its files."""

    puid: str
    name: str
    risk: str
    action: str  # migrate, unpack, retain, decide or identify
    files: int
    aips: int
    bytes: int
    source: str  # of the action: policy, feed or none
    target: str | None
    reason: str
    migrated: int  # files that have a form in the target format
    due: int
    failed: int  # or rejected
    note: str  # why those that are due wait, if they do
    verified: int = 0  # these three count the current results that were made from this format
    altered: int = 0
    unconfirmed: int = 0
    accepted_failures: int = 0  # results whose content differs, and which a person chose to keep
    undecided: int = 0  # results that are not verified, and that nobody has accepted
    to_prove: int = 0  # results that are due to be proved again
    contained: int = 0  # of `files`, those that lie in containers which are not unpacked
    unopened: int = 0  # containers of this format of which some or all was not looked into
    rejected: int = 0  # of `failed`, those that a person rejected
    rolled_back: int = 0  # files whose migration a person rolled back; these are neither due nor failed


class Review(Struct, frozen=True):
    """An AIP whose retention review is due."""

    id: str
    title: str
    date: str


class WatchReport(Struct, frozen=True):
    """The result of the technology watch."""

    formats: list[FormatAtRisk]
    reviews: list[Review]
    findings: list[Finding]


class Migrated(Struct, frozen=True):
    """The result of migrating one AIP."""

    id: str
    status: str  # stored, unchanged, failed, pending or planned
    version: int
    converted: int
    failed: int
    pending: int
    findings: list[Finding]
    verified: int = 0  # these three count the results of this run's conversions, unpackings and renewed proofs
    altered: int = 0
    unconfirmed: int = 0
    unpacked: int = 0  # containers
    proved_again: int = 0
    withdrawn: int = 0

    @property
    def counts(self) -> str:
        """The counts in words, without those that are zero."""
        work = tallied(proved_again=self.proved_again, converted=self.converted, unpacked=self.unpacked)
        grades = tallied(verified=self.verified, altered=self.altered, unconfirmed=self.unconfirmed)
        if grades:
            work += f" ({grades})"
        rest = tallied(withdrawn=self.withdrawn, failed=self.failed, to_do=self.pending)
        return ", ".join(part for part in (work, rest) if part)


class ShippedRule(Struct, frozen=True):
    """A rule of the default policy that a home's policy lacks."""

    name: str
    formats: list[str]  # only those that it lacks
    action: str
    target: str | None
    enabled: bool
    added: bool


class Reidentified(Struct, frozen=True):
    """The result of identifying one AIP's files again."""

    id: str
    version: int
    files: int
    changed: int
    findings: list[Finding] = []  # why it could not be identified; the numbers are then 0
