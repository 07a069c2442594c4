"""Reading an OCFL object."""

import hashlib
import os
import re
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from aipflow.digests import BLOCK
from aipflow.disk import locked_folder, write_atomically
from aipflow.errors import DamagedAip
from aipflow.storage.inventory import INVENTORY, SIDECAR, Inventory, read_inventory
from aipflow.storage.root import object_path

ADVICE = "Run `aipflow audit --repair`."


class StoredObject:
    def __init__(self, root: Path, scratch: Path) -> None:
        """Open an object, finishing any commit that was cut off. `scratch` is on the same file system."""
        self.root, self._scratch = root, scratch
        self.inventory = self._load()
        if object_path(self.inventory.id).name != root.name:
            raise DamagedAip(f"{root} holds another object, {self.inventory.id}. {ADVICE}")

    def _newest_folder(self) -> int:
        return max((int(path.name[1:]) for path in self.root.iterdir() if re.fullmatch(r"v\d+", path.name)), default=0)

    def _load(self) -> Inventory:
        published = read_inventory(self.root)
        if published and not (self.root / f"v{published.newest + 1}").exists():
            return published
        with locked_folder(self.root):
            number = self._newest_folder()
            newest = read_inventory(self.root / f"v{number}")
            if newest is None:
                raise DamagedAip(f"The inventory of {self.root} is missing or damaged. {ADVICE}")
            # Any other root inventory is damage. The version's copy serves for reading, and the evidence stays.
            if self._root_file_is(SIDECAR, number - 1) and self._root_file_is(INVENTORY, number - 1, number):
                for name in (INVENTORY, SIDECAR):
                    content = (self.root / newest.head / name).read_bytes()
                    write_atomically(self.root / name, content, scratch=self._scratch)
            return newest

    def _root_file_is(self, name: str, *versions: int) -> bool:
        try:
            content = (self.root / name).read_bytes()
            return any(content == (self.root / f"v{version}" / name).read_bytes() for version in versions)
        except FileNotFoundError:
            return False

    def content_path(self, digest: str, logical_path: str) -> Path:
        """Of several files with these bytes, the one stored under this name, so that damage is told rightly."""
        paths = self.inventory.manifest[digest]
        path = self.root / (self._namesakes.get((digest, logical_path)) or paths[-1])
        if not path.is_file():
            raise DamagedAip(f"{logical_path} is missing from storage: there is no {path}. {ADVICE}")
        return path

    @cached_property
    def _namesakes(self) -> dict[tuple[str, str], str]:
        shared = ((digest, paths) for digest, paths in self.inventory.manifest.items() if len(paths) > 1)
        return {(digest, path.split("/", 2)[2]): path for digest, paths in shared for path in paths}

    def has(self, digest: str, size: int) -> bool:
        """Whether these bytes are stored, as far as can be told without reading them."""
        try:
            return digest in self.inventory.manifest and self.size(digest, "") == size
        except DamagedAip:
            return False

    def stored_bytes(self) -> Counter[str]:
        """By the name of the version that stores them."""
        sizes = Counter[str]()
        for path in (path for paths in self.inventory.manifest.values() for path in paths):
            with suppress(OSError):
                sizes[path.partition("/")[0]] += os.stat(f"{self.root}/{path}").st_size
        return sizes

    def size(self, digest: str, logical_path: str) -> int:
        return self.content_path(digest, logical_path).stat().st_size

    def blocks(self, digest: str, logical_path: str) -> Iterator[bytes]:
        """The last comes only if the file is what was stored, so nobody gets the whole of a damaged one."""
        path, taken = self.content_path(digest, logical_path), hashlib.sha256()
        with open(path, "rb", buffering=0) as source:
            block = source.read(BLOCK)
            while following := source.read(BLOCK):
                taken.update(block)
                yield block
                block = following
        taken.update(block)
        if taken.hexdigest() != digest:
            raise DamagedAip(f"{logical_path} has changed in storage: {path} no longer has its checksum. {ADVICE}")
        yield block

    def verified(self, digest: str, logical_path: str) -> Path:
        deque(self.blocks(digest, logical_path), 0)
        return self.content_path(digest, logical_path)
