"""Noticing cheaply that migration which was put off may go on, or that a run has died."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable

from aipflow.errors import AipflowError, describe
from aipflow.home import Home
from aipflow.repository.holdings import Holdings
from aipflow.workflows.migration.campaign.holds import hold_on_service
from aipflow.workflows.migration.campaign.ledger import editing_ledger, read_ledger

SHIPPED_DAG = "migration"  # for a claim that the ledger does not know
REMINDER_SECONDS = 300  # after which an event that started no run is sent again

# Given the IDs of a DAG and of some runs, returns how many of those Airflow has queued or is running.
CountActive = Callable[[str, list[str]], int]

log = logging.getLogger(__name__)


class CampaignWatcher:
    """What a trigger polls, so that the service goes on by itself."""

    def __init__(self, count_active: CountActive) -> None:
        self._count_active = count_active
        self._reported_put_off = 0.0
        self._reported_at = 0.0
        self._latest_problem = ""

    def has_news(self) -> bool:
        """Tell whether a run should start, because a window has opened, a person has resumed, or the like."""
        try:
            return self._has_news(Home())
        except (AipflowError, OSError) as error:  # as while someone edits the settings; a run would report it too
            if describe(error) != self._latest_problem:
                self._latest_problem = describe(error)
                log.warning("It is unknown whether migration may go on: %s", self._latest_problem)
            return False

    def _has_news(self, home: Home) -> bool:
        if _dead_runs(_open_dag_runs(home), self._count_active):
            release_dead_runs(Holdings.open(home), self._count_active)
        ledger = read_ledger(home)
        if not ledger.put_off_at or hold_on_service(home, ledger):
            self._reported_put_off = 0
            return False
        if ledger.put_off_at == self._reported_put_off and time.monotonic() - self._reported_at < REMINDER_SECONDS:
            return False
        self._reported_put_off = ledger.put_off_at
        self._reported_at = time.monotonic()
        return True


def release_dead_runs(holdings: Holdings, count_active: CountActive) -> None:
    """Give back what runs took that ended without a report, as when they were marked as failed or deleted."""
    queue = holdings.synced_catalogue().queue
    dags = dict.fromkeys(queue.runs(), SHIPPED_DAG) | _open_dag_runs(holdings.home)
    for run_id in _dead_runs(dags, count_active):
        queue.give_back(run_id, approval=False)
        queue.give_back(run_id, approval=True)
        with editing_ledger(holdings.home) as ledger:
            if run := ledger.open_runs().get(run_id):
                run.end()
                if run.hold and run.hold.state.is_temporary:
                    ledger.put_off_at = time.time()


def _open_dag_runs(home: Home) -> dict[str, str]:
    """Return the DAG of each run that has not ended as far as the ledger knows, by the run's ID."""
    return {run_id: run.terms.dag for run_id, run in read_ledger(home).open_runs().items() if run.terms.dag}


def _dead_runs(dags_by_run: dict[str, str], count_active: CountActive) -> list[str]:
    runs_by_dag = defaultdict(list)
    for run_id, dag in dags_by_run.items():
        runs_by_dag[dag].append(run_id)
    dead = []
    for dag, run_ids in runs_by_dag.items():
        if count_active(dag, run_ids) < len(run_ids):  # one question is usually enough, however many await approval
            dead += [run_id for run_id in run_ids if not count_active(dag, [run_id])]
    return dead
