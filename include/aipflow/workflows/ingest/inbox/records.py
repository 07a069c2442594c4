"""What we remember of the inbox's deliveries. It is kept in `state/inbox/`, where no producer can write."""

import hashlib
import json
import os
import stat
import time
from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import msgspec
from msgspec import Struct

from aipflow.home import Home
from aipflow.system.disk import locked, write_atomically

Record = TypeVar("Record")

# A move that failed is tried again after so long, even if nothing seems to have changed.
RETRY_SECONDS = 3600


class Stamp(NamedTuple):
    """What the file system says of a file or folder. A writer can put back its mtime, but never its ctime."""

    kind: int
    size: int
    modified_ns: int
    changed_ns: int

    @classmethod
    def of(cls, status: os.stat_result) -> "Stamp":
        """Return the stamp of something with this status."""
        return cls(
            kind=stat.S_IFMT(status.st_mode),
            size=status.st_size,
            modified_ns=status.st_mtime_ns,
            changed_ns=status.st_ctime_ns,
        )

    @property
    def is_file(self) -> bool:
        return self.kind == stat.S_IFREG

    @property
    def written_ns(self) -> int:
        """When it was last written, as opposed to renamed or given another mode."""
        return min(self.modified_ns, self.changed_ns)


Stamps = dict[str, Stamp]  # by the path from the folder that the delivery and its sidecars lie in


class Taken(Struct, frozen=True):
    """A delivery that lies in `_working`."""

    group: str  # the folder there that holds its job's folder
    origin: str  # its path from the inbox; empty for an upload
    has_marker: bool = False
    fingerprint: str = ""  # of its stamps when it was found ready; empty if a person chose it
    is_update: bool = False
    target: str = ""


class Snapshot(Struct, frozen=True):
    """A delivery as it was when it was received."""

    stamps: Stamps
    digests: dict[str, str]  # each file's SHA-256, by the same paths
    is_writer_unseen: bool  # we could not tell whether a program still had it open


class Filed(Struct, frozen=True):
    """A delivery that was filed, and that may yet change, or has."""

    folder: str  # its name in _done; or in _refused, if it has changed
    time: float
    aip: str
    newest: Stamps  # of the entries that a stalled writer is likeliest to have open
    is_unconfirmed: bool = False  # nothing showed that it was complete
    has_changed: bool = False


class FailedMove(Struct, frozen=True):
    """A move that failed, and is not tried again until something has changed."""

    name: str
    reason: str
    time: float
    conditions: list[int]  # from `conditions_of`

    def is_worth_retrying(self, conditions: list[int]) -> bool:
        """Tell whether the conditions have changed since, or a long time has passed."""
        return conditions != self.conditions or time.time() - self.time > RETRY_SECONDS


def conditions_of(paths: Iterable[Path]) -> list[int]:
    """Return numbers that change when one of these is replaced, or gets another owner, mode or ACL."""
    conditions = []
    for path in paths:
        with suppress(OSError):  # being out of reach is a condition too
            conditions.append(path.lstat().st_ctime_ns)
    return conditions


class RecordFolder(Generic[Record]):
    """Records of one kind, each in a file that is named by its key."""

    def __init__(self, folder: Path, kind: type[Record]) -> None:
        self._folder = folder
        self._kind = kind

    def get(self, key: str) -> Record | None:
        """Return a record, or None if there is none."""
        try:
            content = (self._folder / f"{key}.json").read_bytes()
        except FileNotFoundError:
            return None
        return msgspec.convert(json.loads(content), self._kind)

    def all(self) -> dict[str, Record]:
        """Return every record, by its key."""
        records = {path.stem: self.get(path.stem) for path in self._folder.glob("*.json")}
        return {key: record for key, record in records.items() if record is not None}

    def save(self, key: str, record: Record) -> None:
        """Write a record, whole or not at all."""
        self._folder.mkdir(parents=True, exist_ok=True)
        # Unlike msgspec, the standard library keeps a file name that is not UTF-8.
        write_atomically(self._folder / f"{key}.json", json.dumps(msgspec.to_builtins(record)).encode())

    def remove(self, key: str) -> None:
        """Remove a record, if there is one."""
        (self._folder / f"{key}.json").unlink(missing_ok=True)


class InboxRecords:
    """All the records of one home's inbox. Their keys are the IDs of jobs, except where a comment gives another."""

    def __init__(self, home: Home) -> None:
        folder = home.state / "inbox"
        self.taken = RecordFolder(folder / "taken", Taken)
        self.snapshots = RecordFolder(folder / "snapshots", Snapshot)
        self.filed = RecordFolder(folder / "filed", Filed)
        self.not_filed = RecordFolder(folder / "not-filed", FailedMove)
        self.not_taken = RecordFolder(folder / "not-taken", FailedMove)  # by `key_of` the delivery
        self.blocked = RecordFolder(folder / "blocked", str)  # why the service may not take it; likewise

    def forget_filed(self, job: str) -> None:
        """Stop watching a delivery that was filed."""
        self.snapshots.remove(job)
        self.filed.remove(job)


def key_of(path: Path) -> str:
    """Return the key for the records of a delivery that has no job."""
    return hashlib.sha256(os.fsencode(path)).hexdigest()


def inbox_lock(home: Home) -> AbstractContextManager[None]:
    """Return the lock for moving deliveries into, out of or within the inbox."""
    return locked(home.state / "inbox.lock")
