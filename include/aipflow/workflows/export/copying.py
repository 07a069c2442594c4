"""Stored files on their way into a folder or a tar."""

import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from aipflow.workflows.stored_aip import StoredAip

TAR_END = 2 * tarfile.BLOCKSIZE


def copy_out(aip: StoredAip, path: str, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with open(target, "xb") as file:
        aip.object.read(aip.state[path], path, file.write)


def _header(name: str, size: int, created: str) -> bytes:
    member = tarfile.TarInfo(name)
    member.size, member.mtime = size, int(datetime.fromisoformat(created).timestamp())
    return member.tobuf(tarfile.PAX_FORMAT, "utf-8")


def room_in_tar(name: str, size: int, created: str) -> int:
    return len(_header(name, size, created)) + size + -size % tarfile.BLOCKSIZE


class Tar:
    """Written by hand, as tarfile would read each file itself, unverified."""

    def __init__(self, file: BinaryIO, root: str, created: str) -> None:
        self._file, self._root, self._created = file, root, created

    @contextmanager
    def _member(self, name: str, size: int) -> Iterator[None]:
        self._file.write(_header(f"{self._root}/{name}", size, self._created))
        yield
        self._file.write(bytes(-size % tarfile.BLOCKSIZE))

    def add_stored(self, aip: StoredAip, path: str, name: str | None = None) -> None:
        with self._member(name or path, aip.object.size(aip.state[path], path)):
            aip.object.read(aip.state[path], path, self._file.write)

    def add(self, name: str, content: bytes) -> None:
        with self._member(name, len(content)):
            self._file.write(content)


@contextmanager
def new_tar(target: Path, root: str, created: str) -> Iterator[Tar]:
    """Uncompressed, with one root folder."""
    with open(target, "xb") as file:
        yield Tar(file, root, created)
        file.write(bytes(TAR_END))
        file.write(bytes(-file.tell() % tarfile.RECORDSIZE))
