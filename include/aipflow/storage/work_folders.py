"""The folders in `work/`, and clearing away those whose owners have gone."""

import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from aipflow.home import Home
from aipflow.system.disk import locked

OWNER = "owner.lock"  # held for as long as the process that made the folder lives
BUSY = "busy.lock"  # held while a step runs in a job's folder

SECONDS_IN_A_DAY = 86_400


@contextmanager
def owned_folder(home: Home, name: str) -> Iterator[Path]:
    """Make a folder in `work/`, and hold its owner's lock. If this process is killed, the next sweep removes it."""
    folder = home.work / name
    with ExitStack() as owner_lock:
        with locked(home.state / "work.lock"):  # so that no sweep sees the folder before it has its owner
            folder.mkdir(exist_ok=True)
            owner_lock.enter_context(locked(folder / OWNER))
        yield folder


@contextmanager
def scratch_folder(home: Home, purpose: str) -> Iterator[Path]:
    """Make an empty folder in `work/`, and remove it afterwards."""
    with owned_folder(home, f"{purpose}-{uuid.uuid4().hex}") as folder:
        try:
            (folder / "files").mkdir()
            yield folder / "files"
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def sweep(home: Home, *, dry_run: bool = False) -> list[Path]:
    """Remove from `work/` whatever is no longer in use, and return its paths. A dry run removes nothing."""
    abandoned = []
    idle_since = time.time() - home.settings.storage.work_days * SECONDS_IN_A_DAY
    for path in list(home.work.iterdir()):
        with suppress(BlockingIOError, FileNotFoundError):  # it is in use, or has just been removed
            if path.is_dir():
                if _remove_if_abandoned(home, path, idle_since, dry_run=dry_run):
                    abandoned.append(path)
            elif path.stat().st_mtime < idle_since:
                if not dry_run:
                    path.unlink()
                abandoned.append(path)
    return abandoned


def _remove_if_abandoned(home: Home, folder: Path, idle_since: float, *, dry_run: bool) -> bool:
    """Remove a folder if its work has ended, and tell whether it has. Raises BlockingIOError if it is locked.

    A job of the service has no owner between its tasks, so it stays until it has a report or has long been idle.
    """
    with ExitStack() as folder_locks:
        with locked(home.state / "work.lock"):
            if (folder / BUSY).exists():
                folder_locks.enter_context(locked(folder / BUSY, wait=False))
            had_owner = (folder / OWNER).exists()
            if had_owner:
                folder_locks.enter_context(locked(folder / OWNER, wait=False))
        is_scratch = "-" in folder.name  # a scratch folder is named PURPOSE-RANDOM, and a job's ID has no hyphen
        has_ended = had_owner or is_scratch or (home.reports / f"{folder.name}.json").exists()
        awaits_purge = (home.state / "purging" / folder.name).exists()  # format 1 kept a rebuilt object here
        is_abandoned = (has_ended or folder.stat().st_mtime < idle_since) and not awaits_purge
        if is_abandoned and not dry_run:
            shutil.rmtree(folder, ignore_errors=True)
        return is_abandoned
