"""An OCFL 1.1 storage root with layout extension 0003."""

import hashlib
import json
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from aipflow.errors import EnvironmentFault
from aipflow.home import Home
from aipflow.storage.disk_store import DiskStore
from aipflow.storage.markers import MARKER
from aipflow.storage.stores import PRIMARY
from aipflow.system.disk import flush, locked

DECLARATION = "0=ocfl_1.1"
CREATION_NOTE = "storage-made"  # in the state folder of a home that has had a storage
OBJECT_DECLARATION = "0=ocfl_object_1.1"
LAYOUT = "0003-hash-and-id-n-tuple-storage-layout"
_CONFIG = {"extensionName": LAYOUT, "digestAlgorithm": "sha256", "tupleSize": 3, "numberOfTuples": 3}
_DESCRIPTION = "Three levels named from the SHA-256 of an object's ID, then the percent-encoded ID."
# The declaration comes last, so that a root which has it is complete.
ROOT_FILES = {
    f"extensions/{LAYOUT}/config.json": json.dumps(_CONFIG, indent=1).encode(),
    "ocfl_layout.json": json.dumps({"extension": LAYOUT, "description": _DESCRIPTION}).encode(),
    DECLARATION: b"ocfl_1.1\n",
}
DECLARED_OBJECT = b"ocfl_object_1.1\n"  # the content of an object's declaration
LONGEST_FOLDER_NAME = 100  # the layout cuts a longer ID here, and adds its hash


def object_path(uri: str) -> Path:
    """Return where an object lies in a root: below three folders named from a hash of its ID."""
    digest = hashlib.sha256(uri.encode(errors="replace")).hexdigest()
    name = re.sub(r"[^A-Za-z0-9_-]", _percent_encode, uri)
    if len(name) > LONGEST_FOLDER_NAME:
        name = f"{name[:LONGEST_FOLDER_NAME]}-{digest}"
    return Path(digest[0:3], digest[3:6], digest[6:9], name)


def _percent_encode(character: re.Match[str]) -> str:
    return "".join(f"%{byte:02x}" for byte in character[0].encode(errors="replace"))


def uri_at(folder: str) -> str:
    """Return the ID that an object's folder is named for. It is cut short if it was too long for the name."""
    _, _, name = folder.rpartition("/")
    return unquote(name)


def create_storage_if_missing(home: Home, *, afresh: bool = False) -> None:
    """Create the storage in a new home. With `afresh`, create it even where one has been lost."""
    if (home.storage / DECLARATION).exists():
        return
    with locked(home.state / "storage.lock"):
        if _is_storage(home.storage):
            return
        creation_note = home.state / CREATION_NOTE
        # A disk that is not mounted looks like an empty folder, and must not become a second, empty archive.
        if creation_note.exists() and not afresh:
            advice = "Is its disk mounted? If it is lost, `aipflow restore` brings it back from the replicas."
            raise EnvironmentFault(f"The storage at {home.storage} has no {DECLARATION}. {advice}")
        home.storage.mkdir(exist_ok=True)
        flush(home.storage.parent)
        store = DiskStore(PRIMARY, home.storage)
        store.clear_leftovers("")
        for path, content in ROOT_FILES.items():
            store.write(path, content)
        creation_note.touch()


def _is_storage(folder: Path) -> bool:
    return any((folder / name).exists() for name in (DECLARATION, MARKER))


class StorageRoot:
    """The home's own OCFL root. It need not exist: `create_storage_if_missing` creates it."""

    def __init__(self, home: Home) -> None:
        self.path = home.storage
        shares_disk_with_work = self.path.exists() and self.path.stat().st_dev == home.work.stat().st_dev
        self.store = DiskStore(PRIMARY, self.path, scratch=home.work if shares_disk_with_work else None)

    def exists(self) -> bool:
        """Tell whether the root exists. A disk that is not mounted has neither its declaration nor its marker."""
        return _is_storage(self.path)

    def object_root(self, uri: str) -> Path:
        """Return the folder that an object has, or would have."""
        return self.path / object_path(uri)

    def holds(self, uri: str) -> bool:
        """Tell whether an object has a folder here, whatever is in it."""
        return self.object_root(uri).is_dir()

    def object_roots(self) -> Iterator[Path]:
        """Return the folder of each object that can be listed. An audit reports any part of the root that cannot."""
        folders, _ = self.store.list_objects()
        return (self.path / folder for folder in folders)
