"""Deleting the home's cached files, and what interrupted work has left behind."""

from contextlib import suppress
from pathlib import Path

from aipflow.formats.feed import feed_file
from aipflow.home import Home
from aipflow.storage.work_folders import sweep
from aipflow.workflows.approval import request_file
from aipflow.workflows.housekeeping.installation import History
from aipflow.workflows.housekeeping.removal import Cleanup, children, days_ago, measure, remove

DRAFT_PATTERN = ".*.part"  # what `write_atomically` leaves if it is killed
DRAFT_DAYS = 1


def clean_caches(home: Home, history: History | None, *, dry_run: bool) -> Cleanup:
    """Bring the pictures under their limit, and delete unused downloads, unfinished writes and abandoned work."""
    cleanup = Cleanup(part="caches", dry_run=dry_run)
    _trim_previews(home, cleanup)
    _sweep_work(home, cleanup)
    _remove_older(_unused_feeds(home), days_ago(home.settings.housekeeping.history_days), cleanup)
    for folder in (home.state, home.reports, home.airflow):
        _remove_older(list(folder.glob(DRAFT_PATTERN)), days_ago(DRAFT_DAYS), cleanup)
    if history:
        _remove_unanswered_requests(home, history, cleanup)
    return cleanup


def _trim_previews(home: Home, cleanup: Cleanup) -> None:
    """Delete the oldest pictures until the rest fit. The dashboard draws a picture again when it is next shown."""
    pictures = []
    for folder in children(home.previews):
        if folder.is_dir() and not folder.is_symlink():
            pictures += [measure(path) for path in children(folder)]
    total = sum(picture.bytes for picture in pictures)
    for picture in sorted(pictures, key=lambda picture: picture.modified):
        if total <= home.settings.housekeeping.preview_bytes:
            return
        if remove(picture, cleanup):
            total -= picture.bytes
        if not cleanup.dry_run:
            with suppress(OSError):  # the AIP still has other pictures
                picture.path.parent.rmdir()


def _sweep_work(home: Home, cleanup: Cleanup) -> None:
    """Remove the folders in `work/` that nobody is using. Only `sweep` can do that safely, as it takes their locks."""
    sizes = {path: measure(path).bytes for path in sweep(home, dry_run=True)}
    abandoned = list(sizes) if cleanup.dry_run else sweep(home)
    for path in abandoned:
        if path.exists() and not cleanup.dry_run:
            cleanup.errors.append(f"{path} is no longer in use, but cannot be removed. Check its permissions.")
        else:
            cleanup.removed += 1
            cleanup.bytes += sizes.get(path, 0)


def _remove_unanswered_requests(home: Home, history: History, cleanup: Cleanup) -> None:
    """Delete the old requests for approval whose runs ended without an answer."""
    requests = set(home.state.glob("approval-*.json"))
    if not requests:
        return
    waiting = {request_file(home, run) for _, run in history.inventory().unfinished_runs}
    _remove_older(sorted(requests - waiting), days_ago(home.settings.housekeeping.history_days), cleanup)


def _unused_feeds(home: Home) -> list[Path]:
    """Return the downloads of risk feeds other than the one in the settings."""
    current = feed_file(home, home.settings.watch.feed)
    return [path for path in home.state.glob("feed-*.csv") if path != current]


def _remove_older(paths: list[Path], oldest_kept: float, cleanup: Cleanup) -> None:
    for usage in map(measure, paths):
        if usage.modified < oldest_kept:
            remove(usage, cleanup)
