"""The record that an AIP keeps of each submission: enough to index it, overlay it, and give the delivery back."""

from msgspec import Struct

from aipflow.model.delivery import Facts, Kind, MetadataRecord, Role, Structure
from aipflow.model.description import Namespace
from aipflow.model.finding import Finding
from aipflow.model.format import Format
from aipflow.model.provenance import Rights
from aipflow.model.receipt import ReceivedFile, ReceivedFolder

# The rules by which archives were unpacked. The first took apart most formats that are a zip or tar inside.
FIRST_UNPACKING = 1
PRESENT_UNPACKING = 2


class SubmittedFile(Struct, frozen=True, omit_defaults=True):
    """A file that a submission brought, as the AIP holds it."""

    path: str  # from the root of the AIP
    role: Role
    received: ReceivedFile
    format: Format
    stands_for: str = ""  # its place, where that is not its path in the submission

    @property
    def place(self) -> str:
        """Its path in the content, whichever submission brought it. A later file with this place replaces it."""
        if self.stands_for:
            return self.stands_for
        _top, _number, inside = self.path.split("/", 2)  # as in submission/00001/...
        return inside

    @property
    def representation(self) -> str:
        """The name of the representation that it belongs to; empty if it belongs to none."""
        top, _, rest = self.place.partition("/")
        return rest.partition("/")[0] if top == "representations" and "/" in rest else ""


class Submission(Struct, frozen=True):
    """One delivery as an AIP records it. Its facts, rights and structures refer to places."""

    number: int
    partial: bool
    kind: Kind
    name: str
    identifier: str
    producer: str
    fingerprint: str
    received: str
    container: str
    container_name: str
    top_folder: str
    facts: dict[str, Facts]
    namespaces: list[Namespace]
    rights: list[Rights]
    structures: list[Structure]
    records: list[MetadataRecord]
    identified_by: str  # the tool and its signatures
    findings: list[Finding]
    folders: list[ReceivedFolder]
    files: list[SubmittedFile]
    read_as: str = ""
    unpacking: int = FIRST_UNPACKING
    source: str = ""  # its address, if it was fetched from S3
