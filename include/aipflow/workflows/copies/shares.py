"""Dividing an audit or a replication into shares, which the service works through side by side.

A run has a plan, and each share leaves a result. The run's last step does every share that has left none, so an AIP is
never skipped because a share failed.
"""

import hashlib
import os
import shutil
from pathlib import Path
from typing import NamedTuple, TypeVar

import msgspec

from aipflow.home import Home
from aipflow.system.disk import write_atomically

Record = TypeVar("Record")

# Less work than either of these is not worth a task of its own.
MIN_SHARE_AIPS = 10
MIN_SHARE_BYTES = 100 * 2**20


class QueuedAip(NamedTuple):
    """An AIP that a run is to take."""

    id: str
    size: int  # 0 if that is not known


def divide(queue: list[QueuedAip], max_shares: int) -> list[list[QueuedAip]]:
    """Divide a queue into shares of about equal work, each in the queue's order. There is always at least one."""
    total_bytes = sum(aip.size for aip in queue)
    worthwhile = max(len(queue) // MIN_SHARE_AIPS, total_bytes // MIN_SHARE_BYTES)
    share_count = max(1, min(max_shares, worthwhile, len(queue)))
    shares: list[list[QueuedAip]] = [[] for _ in range(share_count)]
    work = [0.0] * share_count
    for aip in queue:
        lightest = work.index(min(work))
        shares[lightest].append(aip)
        work[lightest] += 1 / MIN_SHARE_AIPS + aip.size / MIN_SHARE_BYTES
    return shares


def numbers_to_hand_out(shares: list[list[QueuedAip]]) -> list[int]:
    """Return the numbers of the shares that get a task. A single share is left to the run's last step."""
    return list(range(len(shares))) if len(shares) > 1 else []


class SharedRun:
    """The folder in `work/` that holds one run's plan and the results of its shares. Any process finds it by `key`."""

    def __init__(self, home: Home, key: str) -> None:
        # It is named like a job, so that it is swept away like one if the run never ends.
        self._folder = home.work / hashlib.sha256(key.encode()).hexdigest()[:32]
        self._plan = self._folder / "plan.json"

    @property
    def has_plan(self) -> bool:
        return self._plan.exists()

    def save_plan(self, plan: object) -> None:
        """Begin the run with this plan, in place of any earlier one and its results."""
        self.discard()
        self._folder.mkdir()
        write_atomically(self._plan, msgspec.json.encode(plan))

    def load_plan(self, kind: type[Record]) -> Record:
        """Read the plan."""
        return msgspec.json.decode(self._plan.read_bytes(), type=kind)

    def save_result(self, number: int, result: object) -> None:
        """Record that a share is done, and what it found."""
        write_atomically(self._result(number), msgspec.json.encode(result))

    def load_result(self, number: int, kind: type[Record]) -> Record | None:
        """Read what a share found, or return None if it has not finished."""
        path = self._result(number)
        return msgspec.json.decode(path.read_bytes(), type=kind) if path.exists() else None

    def keep_alive(self) -> None:
        """Mark the run as active, so that its folder is not swept away while a share takes days."""
        os.utime(self._folder)

    def discard(self) -> None:
        """Remove the plan and the results."""
        shutil.rmtree(self._folder, ignore_errors=True)

    def _result(self, number: int) -> Path:
        return self._folder / f"share-{number}.json"
