"""What housekeeping needs from the Airflow that runs a home's DAGs."""

from pathlib import Path
from typing import NamedTuple, Protocol

from msgspec import Struct

from aipflow.workflows.housekeeping.removal import Cleanup


class RunInventory(Struct, frozen=True):
    """The DAGs that housekeeping may clean up after, and the unfinished runs of all DAGs."""

    dags: list[str]
    unfinished_runs: list[tuple[str, str]]  # the IDs of the DAG and of the run


class History(Protocol):
    """Airflow's record of runs, reached either directly or through its API server."""

    def inventory(self) -> RunInventory:
        """Return the DAGs that may be cleaned up after, and all unfinished runs."""

    def clean(self, *, dry_run: bool) -> Cleanup:
        """Delete the records that are older than the settings allow."""


class Installation(NamedTuple):
    """An Airflow that runs aipflow's DAGs."""

    is_dedicated: bool  # aipflow set it up for this home, so all of its logs and history are the home's
    log_folder: Path
    history: History | None  # None if its database cannot be reached from here
