"""A package under construction: a folder, and the fixity of every file in it."""

import os
from collections.abc import Iterable
from pathlib import Path

from msgspec import Struct

from aipflow.digests import digest_file
from aipflow.xmlwrite import write_document

XML = "application/xml"


class PackageFile(Struct, frozen=True, array_like=True):
    path: str
    size: int
    sha256: str
    md5: str
    media_type: str
    created: str


class PackageFolder:
    def __init__(self, root: Path, now: str) -> None:
        self.root, self.now = root, now
        self.files: dict[str, PackageFile] = {}
        self._made: set[str] = set()

    def move_in(self, source: str, file: PackageFile) -> None:
        """Does nothing more if an earlier attempt moved the file already."""
        target = f"{self.root}/{file.path}"
        if (folder := os.path.dirname(target)) not in self._made:
            os.makedirs(folder, exist_ok=True)
            self._made.add(folder)
        try:
            os.rename(source, target)
        except FileNotFoundError:
            if not os.path.exists(target):
                raise
        self.files[file.path] = file

    def write_xml(self, path: str, lines: Iterable[str]) -> PackageFile:
        write_document(self.root / path, lines)
        return self._written(path, XML)

    def write(self, path: str, parts: Iterable[bytes], media_type: str) -> PackageFile:
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        with open(self.root / path, "wb") as file:
            file.writelines(parts)
        return self._written(path, media_type)

    def under(self, folder: str) -> list[PackageFile]:
        prefix = f"{folder}/"
        return [self.files[path] for path in sorted(path for path in self.files if path.startswith(prefix))]

    def _written(self, path: str, media_type: str) -> PackageFile:
        size, digests = digest_file(self.root / path)
        self.files[path] = file = PackageFile(path, size, digests["sha256"], digests["md5"], media_type, self.now)
        return file
