"""Noticing cheaply that somebody has unpaused a DAG."""

import logging
import sqlite3
import time
from contextlib import closing
from pathlib import Path

CHECK_SECONDS = 2

log = logging.getLogger(__name__)


class UnpausingWatcher:
    """Looks at which DAGs are paused in Airflow's SQLite database."""

    def __init__(self, database: Path) -> None:
        self._database = database
        self._paused: set[str] = set()
        self._next_check = 0.0

    def has_happened(self) -> bool:
        """Tell whether a DAG that was paused at the last look no longer is."""
        if time.monotonic() < self._next_check:
            return False
        self._next_check = time.monotonic() + CHECK_SECONDS
        try:
            with closing(sqlite3.connect(f"{self._database.as_uri()}?mode=ro", uri=True)) as database:
                paused = {dag for (dag,) in database.execute("SELECT dag_id FROM dag WHERE is_paused")}
        except sqlite3.OperationalError as error:  # it is locked; the next look makes up for this one
            log.debug("The paused DAGs could not be read: %s", error)
            return False
        unpaused = self._paused - paused
        self._paused = paused
        return bool(unpaused)
