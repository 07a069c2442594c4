"""Working in folders that another account can write to.

That account can put a link or a pipe in the place of anything, at any moment. So each folder is held open, all that it
contains is reached from that descriptor, and no link is followed.
"""

import ctypes
import errno
import os
import shutil
import stat
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import NamedTuple, Self

from aipflow.system.digests import digest_stream

# Whatever our umask, a producer who may enter the inbox can read what we put there, and cannot change it.
FOLDER_MODE = 0o755
FILE_MODE = 0o644
LONGEST_PATH = 4096  # a walk goes no deeper, and an ingest refuses such a path
RENAME_NOREPLACE = 1


class FolderEntry(NamedTuple):
    """Something that a walk has come to."""

    path: str  # from the folder in which the walk began
    status: os.stat_result
    parent: "OpenFolder"  # open only until the walk goes on
    name: str

    @property
    def is_file(self) -> bool:
        return stat.S_ISREG(self.status.st_mode)

    @property
    def is_folder(self) -> bool:
        return stat.S_ISDIR(self.status.st_mode)


class OpenFolder:
    """A folder that is held open. Use it in a `with`. Each `name` is that of something directly in it."""

    def __init__(self, path: Path, descriptor: int) -> None:
        self.path = path
        self.descriptor = descriptor

    @classmethod
    def at(cls, trusted: Path, *names: str) -> "OpenFolder":
        """Open a folder whose path we trust, or the one that `names` lead to from there."""
        with cls(trusted, os.open(trusted, os.O_RDONLY | os.O_DIRECTORY)) as top:
            return top.below(*names)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self.descriptor)

    @contextmanager
    def _naming(self, name: str) -> Iterator[None]:
        """Give an error the whole path, where the system has only given it a name."""
        try:
            yield
        except OSError as error:
            error.filename = str(self.path / name)
            raise

    def below(self, *names: str) -> "OpenFolder":
        """Open the folder that these names lead to. A link on the way raises NotADirectoryError."""
        folder = OpenFolder(self.path, os.dup(self.descriptor))
        for name in names:
            with folder as parent, parent._naming(name):
                descriptor = os.open(name, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW, dir_fd=parent.descriptor)
            folder = OpenFolder(parent.path / name, descriptor)
        return folder

    def make(self, name: str) -> "OpenFolder":
        """Open a subfolder, which is made if it is missing. Anything else of that name is renamed."""
        status = self.status(name)
        if status and stat.S_ISDIR(status.st_mode):
            return self.below(name)
        if status:
            self.clear_name(name)
        with suppress(FileExistsError), self._naming(name):  # an upload holds no lock, and may have made it just now
            os.mkdir(name, FOLDER_MODE, dir_fd=self.descriptor)
        self.flush()
        folder = self.below(name)
        folder.let_producers_read()
        return folder

    def let_producers_read(self) -> None:
        """Give this folder the mode that all of ours have."""
        inherits_group = os.fstat(self.descriptor).st_mode & stat.S_ISGID
        with suppress(PermissionError):  # some shares have one mode for everything
            os.fchmod(self.descriptor, FOLDER_MODE | inherits_group)

    def clear_name(self, name: str) -> None:
        """Rename whatever has a name that we need."""
        if self.status(name):
            self.move(name, self, f"{name} (moved {uuid.uuid4().hex[:8]})")

    def names(self) -> list[str]:
        """List the folder, in order."""
        with self._naming(""):
            return sorted(os.listdir(self.descriptor))

    def subfolders(self) -> list[str]:
        """List the folders in the folder, in order, and no links to folders."""
        with self._naming(""), os.scandir(self.descriptor) as entries:
            return sorted(entry.name for entry in entries if entry.is_dir(follow_symlinks=False))

    def status(self, name: str) -> os.stat_result | None:
        """Return the status of a name itself, and not of what it links to; or None if nothing has that name."""
        try:
            return os.lstat(name, dir_fd=self.descriptor)
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ENAMETOOLONG):
                return None
            error.filename = str(self.path / name)
            raise

    def walk(self, names: Sequence[str] | None = None) -> Iterator[FolderEntry]:
        """Yield these entries of the folder, by default all, and everything below them."""
        top_names = self.names() if names is None else names
        pending: list[tuple[str, ...]] = [()]
        while pending:
            parts = pending.pop()
            prefix = "".join(f"{part}/" for part in parts)
            with self.below(*parts) as parent:
                children = parent.names() if parts else top_names
                for name in children:
                    status = parent.status(name)
                    if status is None:
                        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(parent.path / name))
                    entry = FolderEntry(path=prefix + name, status=status, parent=parent, name=name)
                    yield entry
                    if entry.is_folder and len(entry.path) < LONGEST_PATH:
                        pending.append((*parts, name))

    def open_file(self, name: str) -> FileIO:
        """Open an ordinary file for reading. Anything else raises an OSError, and a pipe is not waited for."""
        with self._naming(name):
            descriptor = os.open(name, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=self.descriptor)
            if not stat.S_ISREG(os.fstat(descriptor).st_mode):
                os.close(descriptor)
                raise OSError(errno.EINVAL, "Not an ordinary file")
        return FileIO(descriptor)

    def read(self, name: str, most: int) -> bytes:
        """Return the first bytes of a file."""
        with self.open_file(name) as file:
            size = os.fstat(file.fileno()).st_size
            return file.read(min(size, most))

    def sha256(self, name: str) -> str:
        """Return a file's SHA-256."""
        with self.open_file(name) as file:
            _, digests = digest_stream(file, ["sha256"])
        return digests["sha256"]

    def write(self, name: str, content: bytes) -> None:
        """Replace a file in one step, and flush it."""
        draft = f".{name}.part"
        self.remove(draft)
        with self._naming(name):
            descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, FILE_MODE, dir_fd=self.descriptor)
            with open(descriptor, "wb") as file:
                with suppress(PermissionError):  # some shares have one mode for everything
                    os.fchmod(descriptor, FILE_MODE)
                file.write(content)
                file.flush()
                os.fsync(descriptor)
            os.rename(draft, name, src_dir_fd=self.descriptor, dst_dir_fd=self.descriptor)
        self.flush()

    def move(self, name: str, target: "OpenFolder", new_name: str = "") -> None:
        """Move something into a folder. Raises FileExistsError instead of replacing what is there."""
        new_name = new_name or name
        with self._naming(name):
            if _rename_without_replacing(self, name, target, new_name):
                return
            if target.status(new_name):
                raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
            os.rename(name, new_name, src_dir_fd=self.descriptor, dst_dir_fd=target.descriptor)

    def remove(self, name: str) -> None:
        """Delete a file, a link, or a folder with all that it holds, if it is there."""
        status = self.status(name)
        with self._naming(name):
            if status and stat.S_ISDIR(status.st_mode):
                shutil.rmtree(name, dir_fd=self.descriptor)
            elif status:
                os.unlink(name, dir_fd=self.descriptor)

    def remove_if_empty(self, name: str) -> None:
        """Delete a subfolder, unless it holds anything."""
        with suppress(OSError):
            os.rmdir(name, dir_fd=self.descriptor)

    def may_change(self, name: str = ".") -> bool:
        """Tell whether we may add to and remove from this folder, or a subfolder."""
        return os.access(name, os.W_OK | os.X_OK, dir_fd=self.descriptor, effective_ids=True)

    def protects(self, status: os.stat_result) -> bool:
        """Tell whether this folder's sticky bit keeps us from moving or deleting an entry with this status."""
        own_status = os.fstat(self.descriptor)
        is_sticky = bool(own_status.st_mode & stat.S_ISVTX)
        return is_sticky and os.geteuid() not in (0, own_status.st_uid, status.st_uid)

    def flush(self) -> None:
        """Wait until the folder's entries are on the disk."""
        os.fsync(self.descriptor)


def _rename_without_replacing(source: OpenFolder, name: str, target: OpenFolder, new_name: str) -> bool:
    """Try the rename that cannot overwrite an upload which began a moment ago. Not every file system has it."""
    if sys.platform != "linux":
        return False
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    if rename is None:
        return False
    failed = rename(source.descriptor, os.fsencode(name), target.descriptor, os.fsencode(new_name), RENAME_NOREPLACE)
    return not failed


def subfolders_of(trusted: Path, *names: str) -> list[str]:
    """List the folders in a folder. There are none if it is missing, or is itself no folder."""
    try:
        with OpenFolder.at(trusted, *names) as folder:
            return folder.subfolders()
    except (FileNotFoundError, NotADirectoryError):
        return []
