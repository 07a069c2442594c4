"""Reaching a replica, and never taking one that is not mounted for an empty one."""

import hashlib
import os
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from io import BytesIO
from pathlib import Path

from aipflow.errors import BadSettings, EnvironmentFault
from aipflow.home import Home
from aipflow.model.text import writable
from aipflow.storage.disk_store import DiskStore
from aipflow.storage.locations import location_options, without_credentials
from aipflow.storage.markers import MARKER
from aipflow.storage.purges import REGISTER
from aipflow.storage.root import DECLARATION, ROOT_FILES
from aipflow.storage.stores import PRIMARY, ColdFile, Store
from aipflow.system.disk import locked, write_atomically

ELSEWHERE = "elsewhere.txt"  # the IDs of the archive's AIPs that are not on this replica


def replica_name(address: str) -> str:
    """Return a replica's name in logs and reports: its address without any user name and password."""
    return without_credentials(address).rstrip("/")


def replica_names(home: Home) -> dict[str, str]:
    """Return each replica's address by its name, in the order of the settings."""
    return {replica_name(address): address for address in home.settings.storage.replicas}


def copy_names(home: Home) -> list[str]:
    """Return the name of every copy, the storage first."""
    return [PRIMARY, *replica_names(home)]


def replica_key(name: str) -> str:
    """Return a name for a replica that can be part of a file's name."""
    digest = hashlib.sha256(name.encode()).hexdigest()
    return f"replica-{digest[:16]}"


class Replica:
    """One replica's root, and what the home has noted about it in `state/`."""

    def __init__(self, home: Home, name: str, *, fail_fast: bool = False) -> None:
        """With `fail_fast`, a remote store that is slow to answer counts as unreachable within seconds."""
        self.name = name
        self._home = home
        self._address = replica_names(home)[name].removeprefix("file://")
        self._fail_fast = fail_fast
        self.is_remote = "://" in self._address

    @cached_property
    def store(self) -> Store:
        """The disk or bucket. Raises BadSettings for a folder that overlaps the home's storage or work."""
        return self._remote_store() if self.is_remote else self._disk_store()

    def _remote_store(self) -> Store:
        from aipflow.storage.remote import open_remote  # slow to import

        return open_remote(self.name, self._address, location_options(self._home, self.name), fail_fast=self._fail_fast)

    def _disk_store(self) -> DiskStore:
        home = self._home
        # Unlike `resolve`, this raises nothing for a loop of links, which is reported when the replica is read.
        root = Path(os.path.realpath(home.path / Path(self._address).expanduser()))
        for home_folder in (home.storage.resolve(), home.work.resolve()):
            if root.is_relative_to(home_folder) or home_folder.is_relative_to(root):
                raise BadSettings(
                    f"{home.settings_file}: the replica {self.name} overlaps the storage itself. Name another place."
                )
        return DiskStore(self.name, root)

    def _state_file(self, suffix: str) -> Path:
        return self._home.state / f"{replica_key(self.name)}.{suffix}"

    def lock(self) -> AbstractContextManager[None]:
        """Return the lock for writing the root's own files."""
        return locked(self._state_file("lock"))

    @property
    def is_initialised(self) -> bool:
        """Whether this home has ever seen an OCFL root of its own there."""
        return self._state_file("founded").exists()

    def note_initialised(self) -> None:
        """Remember that it has an OCFL root. An empty folder in its place is then a disk that is not mounted."""
        self._state_file("founded").touch()

    @property
    def last_error(self) -> str:
        """What was last wrong with it, for a page that must not wait for a replica that hangs."""
        with suppress(FileNotFoundError):
            return self._state_file("trouble").read_text()
        return ""

    def note_error(self, message: str) -> None:
        """Remember what is wrong with it. An empty message says that nothing is."""
        file = self._state_file("trouble")
        if not message:
            file.unlink(missing_ok=True)
        elif writable(message) != self.last_error:
            write_atomically(file, writable(message).encode())

    def exists(self) -> bool:
        """Tell whether there is an OCFL root at its address now."""
        return self.store.exists(DECLARATION) or self.store.exists(MARKER)

    def read_cached(self, path: str) -> bytes | None:
        """Return one of the root's own files as this home last saw it, without asking the replica."""
        with suppress(FileNotFoundError):
            return self._state_file(path).read_bytes()
        return None

    def read(self, path: str) -> bytes | None:
        """Read one of the root's own files, and cache it in the home."""
        try:
            content = self.store.read(path)
        except ColdFile:
            content = self._recognise_cold_file(path)
        self._cache(path, content)
        return content

    def _recognise_cold_file(self, path: str) -> bytes:
        """Return the bytes of a cold file, if the home has some with the checksum that the store keeps."""
        on_storage = DiskStore(PRIMARY, self._home.storage).read(path) if path == REGISTER else None
        for content in (self.read_cached(path), on_storage):
            if content is not None and matches_cold_file(self.store, path, content):
                return content
        raise ColdFile(None, f"its {path} is in cold storage. Thaw it, and keep the root's own files out of that class")

    def write(self, path: str, content: bytes) -> None:
        """Write one of the root's own files, and cache it in the home."""
        self.store.write(path, content)
        self._cache(path, content)

    def write_elsewhere(self, content: bytes) -> None:
        """Write the list of the AIPs that it lacks, and clear what an interrupted write to the root has left."""
        with self.lock():
            self.store.clear_leftovers("")
            if content != (self.read_cached(ELSEWHERE) or b""):
                self.write(ELSEWHERE, content)

    def _cache(self, path: str, content: bytes | None) -> None:
        if content is None:
            self._state_file(path).unlink(missing_ok=True)
        elif content != self.read_cached(path):
            write_atomically(self._state_file(path), content)

    def initialise(self, *, afresh: bool) -> None:
        """Make an OCFL root at its address, which must be empty unless `afresh` is given."""
        store = self.store
        if isinstance(store, DiskStore):
            store.root.mkdir(exist_ok=True)  # but not its parents: they are missing if a disk is not mounted
            store.clear_leftovers("")
            # No deeper listing is made, as only root may look into the lost+found of a new disk.
            present = [path.name for path in store.root.iterdir()]
        else:
            present = list(store.listing(""))
        allowed = {"lost+found", *map(_top_level_name, ROOT_FILES)}
        unexpected = sorted(path for path in present if _top_level_name(path) not in allowed)
        if unexpected and not afresh:
            raise EnvironmentFault(
                f"The replica {self.name} is no OCFL root, and not empty: it has {unexpected[0]}. Name an empty one."
            )
        for path, content in ROOT_FILES.items():
            store.write(path, content)


def _top_level_name(path: str) -> str:
    return path.partition("/")[0]


def has_initialised_replica(home: Home) -> bool:
    """Tell whether the home has ever seen an OCFL root of its own on any of its replicas."""
    return any(Replica(home, name).is_initialised for name in replica_names(home))


def matches_cold_file(store: Store, path: str, content: bytes) -> bool | None:
    """Compare some bytes with the checksum that a store keeps of a file. Returns None if it keeps none."""
    sha256 = hashlib.sha256(content).hexdigest()
    md5 = hashlib.md5(content, usedforsecurity=False).hexdigest()
    return store.matches_stored_checksum(path, sha256, md5, lambda: BytesIO(content))
