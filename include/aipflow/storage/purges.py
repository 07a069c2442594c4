"""The one way in which stored bytes are destroyed: an object is swapped for a rebuilt one, or removed."""

import shutil
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec import Struct

from aipflow.disk import flush, write_atomically
from aipflow.storage.root import StorageRoot, object_path

REGISTER = "purges.jsonl"


class PurgeEntry(Struct, frozen=True):
    """A line of the register, which lies in the storage root and so outlasts both the object and the catalogue."""

    uri: str
    time: str
    user: str
    reason: str
    whole: bool
    files: dict[str, str]  # by path, the SHA-256 that each had; not kept of a whole AIP, whose names may tell too much
    first_inventory: str  # its SHA-256 before the purge, by which a copy that is still to be purged is known


def read_register(storage: StorageRoot) -> list[PurgeEntry]:
    path = storage.path / REGISTER
    return msgspec.json.Decoder(PurgeEntry).decode_lines(path.read_bytes()) if path.exists() else []


def carry_out(storage: StorageRoot, entry: PurgeEntry, folder: Path) -> None:
    """`folder` mirrors the root, and holds any rebuilt object. This may be cut off at any point, and run again."""
    if entry not in (register := read_register(storage)):
        lines = msgspec.json.Encoder().encode_lines([*register, entry])
        write_atomically(storage.path / REGISTER, lines, scratch=storage.scratch)
    place, rebuilt = storage.object_root(entry.uri), folder / object_path(entry.uri)
    if place.exists() and (entry.whole or rebuilt.exists()):
        folder.mkdir(exist_ok=True)
        place.rename(folder / "purged")
    if rebuilt.exists():
        rebuilt.rename(place)
    for parent in place.parents[:3]:
        with suppress(OSError):  # OCFL allows no empty folder
            parent.rmdir()
    flush(next(parent for parent in place.parents if parent.exists()))
    if folder.exists():
        shutil.rmtree(folder)
