"""Telling whether a program has a file open for writing, and when that cannot be told."""

import fcntl
import signal
import sys
from enum import Enum, auto
from functools import lru_cache
from pathlib import Path

import psutil

from aipflow.workflows.ingest.inbox.folders import FolderEntry

# Programs on other machines write to these, and a lease here says nothing about them.
SHARED_FILE_SYSTEMS = ("nfs", "cifs", "smb", "fuse.", "9p", "virtiofs", "ceph", "lustre", "gpfs", "afs")


class Writer(Enum):
    """What is known of a file's writer."""

    GONE = auto()
    PRESENT = auto()
    UNSEEN = auto()


def writer_of(file: FolderEntry, *, is_shared: bool) -> Writer:
    """Ask for a read lease, which Linux refuses while anyone has the file open for writing.

    Only a file's owner and root may ask. Raises PermissionError if the file may not even be read.
    """
    try:
        with file.parent.open_file(file.name) as opened:
            return Writer.UNSEEN if is_shared else _try_lease(opened.fileno())
    except BlockingIOError:  # from the lease, or from opening a file on which Samba has a write lease
        return Writer.PRESENT


def _try_lease(descriptor: int) -> Writer:
    if sys.platform != "linux":
        return Writer.UNSEEN
    try:
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)  # harmless, should a writer come in that instant
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        raise
    except OSError:
        return Writer.UNSEEN
    return Writer.GONE


@lru_cache
def is_on_shared_disk(folder: Path) -> bool:
    """Tell whether a folder is on a file system that other machines can write to."""
    real_path = folder.resolve()
    types = {Path(mount.mountpoint): mount.fstype for mount in psutil.disk_partitions(all=True)}
    for path in (real_path, *real_path.parents):
        if path in types:
            return types[path].startswith(SHARED_FILE_SYSTEMS)
    return False
