"""Writing an OCFL version: built aside, flushed, and renamed into place."""

import errno
import os
from collections.abc import Iterable
from pathlib import Path

from aipflow.disk import flush, flush_tree
from aipflow.errors import EnvironmentFault
from aipflow.storage.inventory import Inventory, User, Version
from aipflow.storage.objects import StoredObject
from aipflow.storage.root import OBJECT_DECLARATION, StorageRoot, object_path


class VersionTaken(Exception):
    """Another writer committed this version first."""


class Draft:
    """Its folder mirrors the storage root, so that one rename can add an object and the folders that lead to it."""

    def __init__(self, folder: Path, uri: str, version: int) -> None:
        self._folder, self._uri = folder, uri
        self.version = version
        self.object_root = folder / object_path(uri)
        self._version_path = object_path(uri) / f"v{version}"
        self.content = folder / self._version_path / "content"

    def seal(
        self, previous: Inventory, files: Iterable[tuple[str, str, str]], created: str, message: str, user: User
    ) -> list[str]:
        """Write the inventories. `files` is the whole new state: logical path, SHA-256 and MD5.

        Gives the logical paths whose bytes this version stores: those that no earlier version has.
        """
        state: dict[str, list[str]] = {}
        added = []
        for path, sha256, md5 in files:
            state.setdefault(sha256, []).append(path)
            if sha256 not in previous.manifest:
                added.append((path, sha256, md5))
        written = previous.followed_by(Version(created, message, user, state), added).files()
        for name, content in written.items():
            (self.content.parent / name).write_bytes(content)
        if self.version == 1:
            for name, content in {**written, OBJECT_DECLARATION: b"ocfl_object_1.1\n"}.items():
                (self.object_root / name).write_bytes(content)
        return [path for path, _, _ in added]

    def flush(self) -> None:
        flush_tree(self._folder)

    def commit(self, storage: StorageRoot) -> None:
        """Make a flushed draft its object's newest version."""
        # The rename is the commit. It fails where the folder exists, so the first to succeed adds all that was missing.
        deepest = object_path(self._uri) if self.version == 1 else self._version_path
        levels = [*reversed(deepest.parents[:-1]), deepest] if self.version == 1 else [deepest]
        for level in levels:
            if _renamed(self._folder / level, storage.path / level):
                flush((storage.path / level).parent)
                StoredObject(storage.object_root(self._uri), storage.scratch)  # opening publishes the new inventory
                return
        raise VersionTaken(self._uri)


def _renamed(source: Path, target: Path) -> bool:
    try:
        os.rename(source, target)
    except OSError as fault:
        if fault.errno == errno.EXDEV:
            raise EnvironmentFault("The home's work/ and storage/ folders must be on one file system.") from fault
        if fault.errno not in (errno.ENOTEMPTY, errno.EEXIST):
            raise
        return False
    return True
