"""An Airflow listener that counts the runs of aipflow's DAGs as they end, for the metrics.

Airflow calls it in the scheduler, or in the API server when a person ends a run. Every Airflow process loads this
module, so the library is imported only when a run ends.
"""

import logging
from typing import TYPE_CHECKING

from airflow.listeners import hookimpl

if TYPE_CHECKING:
    from airflow.models import DagRun

    from aipflow.model.counters import RunOutcome

# Airflow tells a listener in no other way than by its message that a person ended the run.
SET_BY_A_PERSON = "manually set"

log = logging.getLogger(__name__)


@hookimpl
def on_dag_run_success(dag_run: "DagRun", msg: str) -> None:
    """Count a run that has succeeded."""
    _count(dag_run, msg, has_succeeded=True)


@hookimpl
def on_dag_run_failed(dag_run: "DagRun", msg: str) -> None:
    """Count a run that has failed, or was cancelled."""
    _count(dag_run, msg, has_succeeded=False)


def _count(dag_run: "DagRun", message: str, *, has_succeeded: bool) -> None:
    from aipflow.home import Home
    from aipflow.repository.counters import count_run
    from aipflow.service.client import DAGS

    if dag_run.dag_id not in DAGS:
        return
    try:
        outcome = _outcome(dag_run, message, has_succeeded=has_succeeded)
        count_run(Home(), dag_run.dag_id, dag_run.run_id, outcome, _seconds(dag_run))
    except Exception:  # which would keep Airflow from calling its other listeners
        log.exception("The run %s of %s is missing from aipflow's metrics", dag_run.run_id, dag_run.dag_id)


def _outcome(dag_run: "DagRun", message: str, *, has_succeeded: bool) -> "RunOutcome":
    from airflow.utils.state import TaskInstanceState
    from sqlalchemy.orm import object_session

    from aipflow.model.counters import RunOutcome
    from aipflow.workflows.health.runs import outcome_of_failed_run

    if SET_BY_A_PERSON in message:
        return RunOutcome.CANCELLED
    if has_succeeded:
        return RunOutcome.SUCCESS
    # A session of our own would commit the scheduler's transaction.
    session = object_session(dag_run)
    assert session
    failed_tasks = dag_run.get_task_instances(state=[TaskInstanceState.FAILED], session=session)
    return outcome_of_failed_run([task.task_id for task in failed_tasks])


def _seconds(dag_run: "DagRun") -> float:
    if dag_run.start_date is None or dag_run.end_date is None:
        return 0
    return (dag_run.end_date - dag_run.start_date).total_seconds()
