"""A delivery as every reader gives it. Paths start at the root of the information package that it is or becomes."""

from enum import StrEnum

from msgspec import Struct

from aipflow.model.description import Namespace, Statement
from aipflow.model.provenance import Agent, Event, Rights
from aipflow.model.receipt import ReceivedFile


class Kind(StrEnum):
    DRF = "drf"
    BAG = "bag"
    FOLDER = "folder"
    EARK_SIP = "eark-sip"
    EARK_AIP = "eark-aip"
    EARK_DIP = "eark-dip"

    @property
    def is_eark(self) -> bool:
        return self.startswith("eark")


class Role(StrEnum):
    CONTENT = "content"
    DOCUMENTATION = "documentation"
    METADATA = "metadata"  # what an E-ARK package says of itself: METS, schemas and metadata files
    SOURCE = "source"  # how any other delivery was made up: tag files, workbook, structure maps, system files
    WRAPPING = "wrapping"  # what came around an E-ARK package, such as a bag's tag files


class DeliveredFile(Struct, frozen=True, omit_defaults=True):
    received: ReceivedFile
    path: str
    role: Role
    representation: str = ""


class Claim(Struct, frozen=True):
    """A checksum that the producer gave for a received file."""

    received_path: str
    algorithm: str  # as hashlib names it
    digest: str


class Inhibitor(Struct, frozen=True):
    type: str
    target: str
    key: str


class Facts(Struct, frozen=True, omit_defaults=True):
    """What the producer says of one object: the package, a representation or a file."""

    description: list[Statement] = []
    administration: list[Statement] = []
    identifiers: list[tuple[str, str]] = []  # type and value
    properties: list[tuple[str, str]] = []  # type and value
    applications: list[tuple[str, str]] = []  # name and version
    inhibitors: list[Inhibitor] = []
    original_names: list[str] = []


NO_FACTS = Facts()


class Division(Struct, frozen=True, omit_defaults=True):
    """A part of a logical structure, with its METS attributes (LABEL, TYPE, ORDER and so on)."""

    attributes: dict[str, str]
    files: list["FilePointer"] = []
    children: list["Division"] = []


class FilePointer(Struct, frozen=True, omit_defaults=True):
    """A whole file or an area of one; or, with `parts`, a METS `seq` or `par` of such areas."""

    element: str
    path: str = ""
    attributes: dict[str, str] = {}
    parts: list["FilePointer"] = []


class Structure(Struct, frozen=True):
    representation: str
    label: str
    type: str
    root: Division


class Delivery(Struct, frozen=True, omit_defaults=True):
    kind: Kind
    name: str
    top_folder: str  # the folder inside the delivered folder or archive that holds the package, if any
    files: list[DeliveredFile]
    facts: dict[str, Facts]  # by path; the empty path is the package
    fingerprint: str = ""
    identifier: str = ""  # the producer's own: a DRF SIP's name, or an E-ARK package's OBJID
    producer: str = ""
    claims: list[Claim] = []
    namespaces: list[Namespace] = []
    agents: list[Agent] = []
    events: list[Event] = []
    rights: list[Rights] = []
    structures: list[Structure] = []

    @property
    def description(self) -> list[Statement]:
        return self.facts_of("").description

    @property
    def representations(self) -> list[str]:
        return sorted({file.representation for file in self.files} - {""})

    def facts_of(self, path: str) -> Facts:
        return self.facts.get(path, NO_FACTS)


def representation_path(name: str) -> str:
    return f"representations/{name}"
