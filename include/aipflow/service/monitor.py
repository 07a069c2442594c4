"""Answering a monitoring system that asks every few seconds, quickly and cheaply however large the archive is."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import NamedTuple

from aipflow.catalogue.alarms import troubles_present
from aipflow.catalogue.database import open_database
from aipflow.model.overview import Health
from aipflow.repository.holdings import Holdings
from aipflow.storage.purges import REGISTER
from aipflow.storage.replicas import Replica, replica_names
from aipflow.workflows.health.figures import CatalogueFigures, count_figures
from aipflow.workflows.migration.campaign import directions

LARGE_ARCHIVE = 2000  # AIPs and deliveries together; a smaller one is counted afresh each time
REST_FACTOR = 200  # figures are kept so many times as long as they took to count
LONGEST_REST_SECONDS = 3600
WAIT_SECONDS = 7  # Prometheus gives up after ten
PATIENT_WAIT_SECONDS = 50
STALE_SECONDS = 300


class _KeptFigures(NamedTuple):
    figures: CatalogueFigures
    alarms: list[object]
    expires: float


class FigureCache:
    """Keeps a large catalogue's figures for a while. Damage, a purge or an edit of the settings ends that."""

    def __init__(self) -> None:
        self._kept: _KeptFigures | None = None

    def figures(self, holdings: Holdings) -> CatalogueFigures:
        """Return the catalogue's figures, counting them again only if that is cheap or they are out of date."""
        holdings.synced_catalogue()  # first, as a catalogue that has to be made anew must be filled
        alarms = _alarms(holdings)
        kept = self._kept
        if kept and kept.alarms == alarms and time.monotonic() < kept.expires:
            return kept.figures
        started = time.monotonic()
        figures = count_figures(holdings)
        ended = time.monotonic()
        is_large = figures.aips + sum(figures.deliveries.values()) > LARGE_ARCHIVE
        rest = min(REST_FACTOR * (ended - started), LONGEST_REST_SECONDS) if is_large else 0
        self._kept = _KeptFigures(figures, alarms, expires=ended + rest)
        return figures


def _alarms(holdings: Holdings) -> list[object]:
    """Return values that are quick to read, of which one changes when the copies, the policy or a pause do."""
    home = holdings.home
    replicas = [Replica(home, name) for name in replica_names(home)]
    edited_files = [home.settings_file, home.policy_file, home.state / directions.FILE_NAME]
    return [
        troubles_present(
            open_database(home)
        ),  # not how many, or an audit that finds much would cause count after count
        holdings.marker,
        len(holdings.purges.all()),
        len(holdings.purges.all_done_on_storage()),
        [replica.last_error for replica in replicas],
        [replica.read_cached(REGISTER) for replica in replicas],
        [path.stat().st_mtime_ns for path in edited_files if path.exists()],
    ]


class Monitor:
    """Reads the archive's health in a thread, so that a slow count or a hung disk does not hold up a scrape."""

    def __init__(self, read_health: Callable[[], Health]) -> None:
        self._read_health = read_health
        self._thread = ThreadPoolExecutor(max_workers=1, thread_name_prefix="aipflow-health")
        self._lock = threading.Lock()
        self._reading: Future[Health] | None = None
        self._latest: Health | None = None
        self._latest_at = 0.0

    def health(self, *, is_patient: bool = False) -> Health | None:
        """Return the health as it is now. If that takes too long, return a recent reading, or else None.

        A patient caller waits longer before it gets None. Raises what the reading raised.
        """
        with self._lock:
            if self._reading is None or self._reading.done():
                self._reading = self._thread.submit(self._read)
            reading = self._reading
        wait([reading], timeout=WAIT_SECONDS)
        latest = self._latest
        if not reading.done() and latest and time.monotonic() - self._latest_at < STALE_SECONDS:
            return latest
        if is_patient:
            wait([reading], timeout=PATIENT_WAIT_SECONDS)
        return reading.result() if reading.done() else None

    def _read(self) -> Health:
        try:
            health = self._read_health()
        except Exception:
            self._latest = None  # an earlier answer must not stand in for a failed one
            raise
        self._latest = health
        self._latest_at = time.monotonic()
        return health
