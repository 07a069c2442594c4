"""Finding a home's own Airflow for housekeeping, and keeping its logs under their cap between the nightly runs."""

import logging
import os
import time
from pathlib import Path
from typing import NoReturn

from aipflow.errors import AipflowError, describe
from aipflow.home import Home
from aipflow.service.client import DAGS
from aipflow.service.configuration import ServiceFiles
from aipflow.workflows.housekeeping.history import AirflowDatabase
from aipflow.workflows.housekeeping.installation import Installation
from aipflow.workflows.housekeeping.logs import clean_logs, home_log_folder, is_near_cap

log = logging.getLogger(__name__)

CHECK_SECONDS = 10
CPU_SHARE = 0.005  # measuring very many logs is slow, so it is then done less often


def is_dedicated(home: Home, airflow_home: str | None) -> bool:
    """Tell whether the Airflow in this folder is the one that `aipflow serve` or the cluster set up for the home."""
    if not airflow_home or Path(airflow_home).resolve() != home.airflow.resolve():
        return False
    return ServiceFiles(home).keys.exists()


def airflow_database(home: Home, url: str, *, dedicated: bool) -> AirflowDatabase:
    """Return the history of runs in the database at this URL."""
    return AirflowDatabase(url, home.settings.housekeeping, aipflow_dags=DAGS, is_dedicated=dedicated)


def own_airflow(home: Home, database_url: str | None = None) -> Installation:
    """Return the Airflow that is in the home. By default its database is the cluster's, or else the service's."""
    dedicated = is_dedicated(home, str(home.airflow))
    url = database_url or _own_database_url(home)
    history = airflow_database(home, url, dedicated=dedicated) if url else None
    return Installation(is_dedicated=dedicated, log_folder=home_log_folder(home), history=history)


def _own_database_url(home: Home) -> str | None:
    # The variable is trusted only in the cluster's containers. Elsewhere it may name somebody else's database.
    cluster_url = os.environ.get("AIRFLOW__DATABASE__SQL_ALCHEMY_CONN")
    if cluster_url and is_dedicated(home, os.environ.get("AIRFLOW_HOME")):
        return cluster_url
    files = ServiceFiles(home)
    return files.database_url if files.database.exists() else None


class LogKeeper:
    """Deletes the oldest logs of a home's own Airflow whenever they come near the cap."""

    def __init__(self, home: Home, database_url: str | None = None) -> None:
        self._home = home
        self._database_url = database_url
        self._next_check = 0.0
        self._problems: list[str] = []

    def poll(self) -> None:
        """Check the logs if that is due. A problem is logged once, and does not stop the service."""
        if time.monotonic() < self._next_check:
            return
        cpu_before = time.process_time()
        problems = self._trim()
        for problem in problems:
            if problem not in self._problems:
                log.warning("While limiting the logs: %s", problem)
        self._problems = problems
        cpu_seconds = time.process_time() - cpu_before
        self._next_check = time.monotonic() + max(CHECK_SECONDS, cpu_seconds / CPU_SHARE)

    def run_forever(self) -> NoReturn:
        """Keep checking, as the cluster's `log-keeper` does."""
        while True:
            self.poll()
            time.sleep(CHECK_SECONDS)

    def _trim(self) -> list[str]:
        """Delete logs if necessary, and return what went wrong."""
        problems = []
        try:
            self._home = Home(self._home.path)
        except (AipflowError, OSError) as error:
            problems.append(f"{describe(error)} The earlier settings are used.")
        try:
            if is_near_cap(self._home):
                cleanup = clean_logs(self._home, own_airflow(self._home, self._database_url), dry_run=False)
                problems += [*cleanup.errors, *cleanup.not_done]
        except (AipflowError, OSError) as error:
            problems.append(describe(error))
        return problems
