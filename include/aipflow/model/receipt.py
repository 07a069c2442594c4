"""What arrived, before anything is known of its kind."""

from urllib.parse import quote, unquote

from msgspec import Struct


def encode_path(path: str) -> str:
    """Percent-encode a path, so that any bytes in it survive in JSON and XML."""
    return quote(path, errors="surrogateescape")


def decode_path(encoded: str) -> str:
    """Return the path that `encode_path` encoded."""
    return unquote(encoded, errors="surrogateescape")


class ReceivedFile(Struct, frozen=True, omit_defaults=True):
    """A file as it was received, with the checksums that were taken while it was copied."""

    path: str
    size: int
    sha256: str
    md5: str
    modified_ns: int | None  # None where the delivery gave no date that can be right
    renamed_from: str = ""  # percent-encoded; set only where the delivered name could not be kept

    @property
    def original(self) -> str:
        """The path as it was delivered."""
        return decode_path(self.renamed_from) if self.renamed_from else self.path


class ReceivedFolder(Struct, frozen=True):
    """A folder as it was received. It is recorded so that even an empty one can be given back."""

    encoded_path: str
    modified_ns: int | None


class OuterChecksum(Struct, frozen=True):
    """What a sidecar beside the delivery says of the delivered file or archive as a whole."""

    sidecar: str
    algorithm: str = ""
    stated: str = ""  # empty if the sidecar says nothing that can be checked
    received: str = ""

    @property
    def holds(self) -> bool:
        """Whether a checksum was stated, and matches what was received."""
        return bool(self.stated) and self.stated == self.received


class Transfer(Struct, frozen=True):
    """How a delivery was fetched from S3, and how far the store's own checksums bear that out."""

    address: str
    objects: int
    verified: int  # of those; the store has no checksum of the others that can be compared
    algorithms: list[str]


class Receipt(Struct, frozen=True):
    """The list of all that was received in one delivery.

    Paths start inside the delivered folder or archive, whose name, less an archive's extension, is `name`.
    """

    name: str
    container: str  # folder, file, zip, tar or 7z
    received: str
    files: list[ReceivedFile]
    folders: list[ReceivedFolder]
    lacks_end_marker: bool = False  # it is a tar that may be cut short between two files
    # Where an earlier aipflow unpacked it otherwise: each file's SHA-256, by the percent-encoded path that it got.
    former_reading: dict[str, str] = {}
    outer_checksums: list[OuterChecksum] = []
    transfer: Transfer | None = None

    @property
    def is_unpacked(self) -> bool:
        return self.container not in ("folder", "file")
