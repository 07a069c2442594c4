"""Measuring and deleting files, and the result of one part of housekeeping."""

import os
import shutil
import stat
import time
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct

from aipflow.errors import describe
from aipflow.model.text import counted, size

SECONDS_IN_A_DAY = 86_400
BLOCK_BYTES = 512  # the unit of st_blocks


class Cleanup(Struct):
    """What one part of housekeeping removed, or in a dry run would remove."""

    part: str
    dry_run: bool
    removed: int = 0
    bytes: int = 0
    not_done: list[str] = []  # what was left on purpose, and why
    errors: list[str] = []

    @property
    def headline(self) -> str:
        verb = "would remove" if self.dry_run else "removed"
        amount = counted(self.removed, "run" if self.part == "history" else "item")
        return f"{self.part}: {verb} {amount}, {size(self.bytes)}" if self.bytes else f"{self.part}: {verb} {amount}"


class Usage(NamedTuple):
    """The disk space that a file or a folder takes, and when anything in it last changed."""

    path: Path
    bytes: int
    modified: float


def days_ago(days: float) -> float:
    """Return the time this many days ago, as a file's modification time gives it."""
    return time.time() - days * SECONDS_IN_A_DAY


def children(folder: Path) -> list[Path]:
    """Return what is in a folder, in order of name. A folder that does not exist is empty."""
    try:
        return sorted(folder.iterdir())
    except FileNotFoundError:
        return []


def measure(path: Path) -> Usage:
    """Measure a file or a folder, without following symbolic links. What disappears meanwhile counts as nothing."""
    total = 0
    file_times = []
    folder_times = []
    pending = [str(path)]
    while pending:
        current = pending.pop()
        try:
            status = os.lstat(current)
            if stat.S_ISDIR(status.st_mode):
                pending.extend(os.path.join(current, name) for name in os.listdir(current))
                folder_times.append(status.st_mtime)
            else:
                file_times.append(status.st_mtime)
        except FileNotFoundError:
            continue
        total += max(status.st_size, status.st_blocks * BLOCK_BYTES)
    # Copying a home often renews the times of its folders, so they count only where there is no file.
    return Usage(path=path, bytes=total, modified=max(file_times or folder_times, default=0))


def remove(usage: Usage, cleanup: Cleanup) -> bool:
    """Delete a file or a folder unless this is a dry run, and count it. Return False after recording an error."""
    try:
        if not cleanup.dry_run:
            _delete(usage.path)
    except FileNotFoundError:  # another process was quicker
        return True
    except OSError as error:
        cleanup.errors.append(f"{usage.path} cannot be removed. {describe(error)}")
        return False
    cleanup.removed += 1
    cleanup.bytes += usage.bytes
    return True


def _delete(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink()
