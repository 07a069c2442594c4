"""The one way in which stored bytes are destroyed: an object is swapped for a rebuilt one, or removed."""

import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec import Struct

from aipflow.disk import flush
from aipflow.storage.root import StorageRoot, object_path
from aipflow.storage.stores import Store

REGISTER = "purges.jsonl"


class PurgeEntry(Struct, frozen=True):
    """A line of the register, which lies in the storage root and so outlasts both the object and the catalogue."""

    uri: str
    time: str
    user: str
    reason: str
    whole: bool
    files: dict[str, str]  # by path, the SHA-256 that each had; not kept of a whole AIP, whose names may tell too much


def read_register(store: Store) -> list[PurgeEntry]:
    """A damaged line is passed over, and comes back from another copy's register."""
    entries = []
    for line in (store.read(REGISTER) or b"").splitlines():
        with suppress(msgspec.DecodeError, UnicodeError):
            entries.append(msgspec.json.decode(line, type=PurgeEntry))
    return entries


def register(store: Store, entries: Iterable[PurgeEntry]) -> None:
    known = read_register(store)
    if new := [entry for entry in entries if entry not in known]:
        store.write(REGISTER, msgspec.json.Encoder().encode_lines([*known, *new]))


def carry_out(storage: StorageRoot, entry: PurgeEntry, folder: Path) -> None:
    """`folder` mirrors the root, and holds any rebuilt object. This may be cut off at any point, and run again."""
    register(storage.store, [entry])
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
