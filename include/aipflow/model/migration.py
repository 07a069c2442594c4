"""The records that an AIP keeps of its migrations."""

from typing import NamedTuple

from msgspec import Struct

from aipflow.model.format import Format
from aipflow.model.policy import UNPACKED
from aipflow.model.proof import Proof

# How the message of a version that stores a migration begins. OCFL inventories keep it, so it cannot change.
MIGRATION_MESSAGE_START = "Migration of"

# The kinds of failed attempt. All but the first are a person's decision.
FAILED = "failed"
REJECTED = "rejected"  # the result was rejected, or the approval was refused
ROLLED_BACK = "rolled back"


class Membership(Struct, frozen=True, omit_defaults=True):
    """Where an unpacked file came from."""

    container: str  # its place
    name: str  # in the container
    modified: str = ""


class MigratedFile(Struct, frozen=True, omit_defaults=True):
    """One file of a new representation, and the submitted file that it stands for."""

    path: str  # from the root of the AIP
    size: int
    sha256: str
    format: Format
    place: str  # the submitted file's; for a member of a container, the container's place and the member's name
    original_sha256: str  # of the submitted file, which for a member is the outermost container
    source: str  # the file that was converted, unpacked or carried over
    recipe: str = ""  # identifies the rule and tools that made it, now or earlier; empty for an original
    proof: Proof | None = None  # if it was converted now
    member: Membership | None = None  # if it was unpacked now
    outermost: str = ""  # the place of the submitted container that it lies in
    companions: dict[str, str] = {}  # by place, the SHA-256 of each further file that its conversion read

    @property
    def is_new(self) -> bool:
        """Whether this representation is the first to have it."""
        return self.proof is not None or self.member is not None

    @property
    def source_place(self) -> str:
        """The place of the file that was converted or unpacked to make it."""
        return self.member.container if self.member else self.place

    @property
    def target(self) -> str:
        """What its source gained by it: a form with this PUID, or `UNPACKED`."""
        return UNPACKED if self.member else self.format.puid

    @property
    def representation(self) -> str:
        """The name of the representation that it lies in, as in representations/NAME/data/file."""
        return self.path.split("/")[1]


class Unpacking(Struct, frozen=True):
    """A container whose members a representation was the first to have."""

    place: str
    original_sha256: str  # of the outermost container
    source: str
    recipe: str
    proof: Proof


class Migration(Struct, frozen=True, omit_defaults=True):
    """One representation that a migration made, with all its files."""

    name: str
    representation: str  # the one that it is derived from
    number: int
    created: str
    files: list[MigratedFile]
    unpackings: list[Unpacking] = []


class Form(NamedTuple):
    """A current file as it was delivered or unpacked, or as it was converted."""

    place: str
    path: str
    size: int
    sha256: str
    format: Format
    # The PUIDs that it has been converted to or from, and `UNPACKED` if it was. One that was converted counts its own.
    others: tuple[str, ...]
    is_payload: bool
    is_cold: bool  # its representation is for cold storage only, so that reading it needs approval
    outermost: str = ""  # the place of the submitted container that it lies in

    @property
    def submitted_place(self) -> str:
        """The place of the submitted file that it comes from: the outermost container's, or else its own."""
        return self.outermost or self.place


class FailedAttempt(Struct, frozen=True, omit_defaults=True):
    """A conversion that waits for a retry, as it failed or a person undid it. A new recipe also ends a failure."""

    place: str
    sha256: str  # of the form that the rule applied to
    puid: str
    recipe: str
    kind: str  # FAILED, REJECTED or ROLLED_BACK
    time: str
    reason: str
    companions: dict[str, str] = {}  # by extension, the SHA-256 of each that was looked for; empty where there was none
    target: str = ""  # the PUID of the result that a person does not want; empty for any
