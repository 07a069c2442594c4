"""Reading a delivery that was filed in `inbox/_done/` or `inbox/_refused/`, by this release or an earlier one."""

import json
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec import Struct

from aipflow.delivery.containers import DAMAGE, EntryType, open_entries
from aipflow.delivery.containers.recognition import ARCHIVES, packing_of
from aipflow.delivery.names import contained_path
from aipflow.errors import EnvironmentFault
from aipflow.model.finding import Refusal
from aipflow.system.digests import digest_stream
from aipflow.workflows.ingest.inbox.folders import OpenFolder
from aipflow.workflows.ingest.inbox.names import RECEIPT

LARGEST_RECEIPT = 2**30
# What reading a filed delivery may raise, whether it is damaged, encrypted or not ours to read.
READ_ERRORS = (OSError, EnvironmentFault, Refusal, *DAMAGE)


class ListedFile(Struct, frozen=True):
    """A file as a receipt lists it."""

    path: str
    sha256: str


class FiledReceipt(Struct, frozen=True):
    """The parts of a producer's receipt that say what a filed delivery became."""

    delivery: str
    status: str
    id: str
    version: int
    files: list[ListedFile] = []
    delivery_sha256: str = ""  # of a delivery that is one file; the first release gave none


def read_receipt(folder: OpenFolder) -> FiledReceipt | None:
    """Return a filed delivery's receipt, or None if it has none that can be used."""
    try:
        return msgspec.convert(json.loads(folder.read(RECEIPT, LARGEST_RECEIPT)), FiledReceipt)
    except (OSError, ValueError, RecursionError, msgspec.ValidationError):
        return None


class Member(NamedTuple):
    """Something in an archive, other than a folder."""

    path: str
    sha256: str  # empty for a link or a device, and for a file that was not read


def members_of(path: Path, sizes: Collection[int] | None = None) -> Iterator[Member]:
    """Yield the members of a zip, tar or 7z, and nothing for any other file. With `sizes`, only those are read."""
    packing = packing_of(path)
    container = packing.inside or packing.container
    if container not in ARCHIVES:
        return
    digests: dict[str | None, str] = {}
    with open_entries(path, container) as entries:
        for entry in entries:
            digest = ""
            if entry.type is EntryType.HARD_LINK:
                digest = digests.get(contained_path(entry.target), "")
            elif entry.open and (sizes is None or entry.size in sizes):
                with entry.open() as content:
                    _, computed = digest_stream(content, ["sha256"])
                digest = computed["sha256"]
            if entry.type is not EntryType.FOLDER:
                digests[contained_path(entry.path)] = digest
                yield Member(entry.path, digest)
