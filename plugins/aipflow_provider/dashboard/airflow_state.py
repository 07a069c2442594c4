"""The dashboard's access to Airflow. It reads the database, and changes things only as the user, through the API."""

import uuid
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from urllib.parse import quote

from airflow.api.common.airflow_health import get_airflow_health
from airflow.models import DagModel, DagRun, TaskInstance
from airflow.models.hitl import HITLDetail
from airflow.models.xcom import XComModel
from airflow.utils.session import create_session
from fastapi import Request
from msgspec import Struct
from sqlalchemy import select
from sqlalchemy.orm import Session

from aipflow.home import Home
from aipflow.model.overview import Concern
from aipflow.model.text import timestamp
from aipflow.service.client import DAGS
from aipflow.workflows.migration.approval import pending_request
from aipflow_provider.dashboard.access import Caller
from aipflow_provider.dashboard.airflow_api import call_api
from aipflow_provider.operators.base import FAILURE_REASON_KEY

NO_REASON = "It was stopped before it could report why: by a user, a restart, or a lack of memory."


class TaskFailure(NamedTuple):
    """A task that failed, and why."""

    task: str
    reason: str


class DagState(Struct, frozen=True):
    """Whether a DAG is paused, and the result of its latest completed run."""

    name: str
    is_paused: bool
    outcome: str = ""  # "success" or "failed"; empty if no run has completed
    completed: str = ""
    failures: list[TaskFailure] = []


class Approval(Struct, frozen=True):
    """A run of the migration DAG that is waiting for approval, with what it would convert and in which AIPs."""

    run: str
    lines: list[str]
    aips: list[str]


def pending_approvals(home: Home) -> list[Approval]:
    """Return the migrations that are waiting for approval, oldest first."""
    query = (
        select(TaskInstance.run_id)
        .join(HITLDetail, HITLDetail.ti_id == TaskInstance.id)
        .where(TaskInstance.dag_id == "migration", TaskInstance.state == "awaiting_input")
        .where(HITLDetail.responded_at.is_(None))
        .order_by(TaskInstance.start_date)
    )
    with create_session() as session:
        run_ids = list(session.scalars(query))
    approvals = []
    for run_id in run_ids:
        if request := pending_request(home, run_id):
            approvals.append(Approval(run=run_id, lines=request.lines, aips=request.aips))
    return approvals


def concerns(home: Home) -> list[Concern]:
    """Return what needs attention in Airflow: stopped components, paused or failed DAGs, and approvals."""
    return [*stopped_components(), *_dag_concerns(), *_approval_concerns(home)]


def stopped_components() -> Iterator[Concern]:
    """Yield a concern for each of Airflow's components, such as the scheduler, that is not running."""
    for component, health in get_airflow_health().items():
        if health["status"] == "unhealthy":
            text = f"Airflow's {component.replace('_', ' ')} is not running, so work is held up."
            yield Concern(kind="airflow", is_grave=True, text=text)


def _dag_concerns() -> Iterator[Concern]:
    for dag in dag_states():
        if dag.is_paused:
            yield Concern(kind="paused", is_grave=True, text=f"The DAG {dag.name} is paused.", subject=dag.name)
        # A report task fails its run for a refusal or a failed file, and each of those is a concern already.
        reasons = [failure.reason for failure in dag.failures if not _is_report_task(failure.task)]
        only_reports_failed = bool(dag.failures) and not reasons
        if dag.outcome == "failed" and not only_reports_failed:
            text = " ".join([f"The latest run of {dag.name} failed.", *reasons[:1]])
            yield Concern(kind="run", is_grave=False, text=text, subject=dag.name)


def _is_report_task(task_id: str) -> bool:
    return task_id == "report" or task_id.startswith("report_")


def _approval_concerns(home: Home) -> Iterator[Concern]:
    for approval in pending_approvals(home):
        text = f"A migration is waiting for approval: {'; '.join(approval.lines)}."
        yield Concern(kind="approval", is_grave=False, text=text)


def dag_states() -> list[DagState]:
    """Return the state of each of aipflow's DAGs."""
    with create_session() as session:
        return [_dag_state(session, name) for name in DAGS]


def _dag_state(session: Session, name: str) -> DagState:
    is_paused = bool(session.scalar(select(DagModel.is_paused).filter_by(dag_id=name)))
    latest_run = session.execute(
        select(DagRun.run_id, DagRun.state, DagRun.end_date)
        .filter_by(dag_id=name)
        .where(DagRun.state.in_(("success", "failed")))
        .order_by(DagRun.id.desc())
        .limit(1)
    ).first()
    if latest_run is None:
        return DagState(name=name, is_paused=is_paused)
    return DagState(
        name=name,
        is_paused=is_paused,
        outcome=latest_run.state,
        completed=f"{latest_run.end_date:%Y-%m-%d %H:%M}" if latest_run.end_date else "",
        failures=_task_failures(session, name, latest_run.run_id),
    )


def _task_failures(session: Session, dag_id: str, run_id: str) -> list[TaskFailure]:
    """Return a run's failed tasks in order. Instances of a mapped task that failed for the same reason count once."""
    pushed_reasons = session.execute(
        select(XComModel.task_id, XComModel.map_index, XComModel.value).filter_by(
            dag_id=dag_id, run_id=run_id, key=FAILURE_REASON_KEY
        )
    )
    reasons = {(task, map_index): str(reason) for task, map_index, reason in pushed_reasons}
    failed_tasks = session.execute(
        select(TaskInstance.task_id, TaskInstance.map_index)
        .filter_by(dag_id=dag_id, run_id=run_id, state="failed")
        .order_by(TaskInstance.end_date)
    )
    failures = [TaskFailure(task, reasons.get((task, map_index), NO_REASON)) for task, map_index in failed_tasks]
    return list(dict.fromkeys(failures))


def start_run(request: Request, caller: Caller, dag: str, conf: dict[str, Sequence[str] | bool]) -> str:
    """Start a DAG in the caller's name, and return the run's ID."""
    run_id = f"dashboard_{timestamp()}_{uuid.uuid4().hex[:8]}"
    body = {"dag_run_id": run_id, "logical_date": None, "conf": conf}
    call_api(request, caller, "POST", f"dags/{dag}/dagRuns", body)
    return run_id


def answer_approval(request: Request, caller: Caller, run_id: str, *, approve: bool) -> None:
    """Answer a migration run's approval task in the caller's name."""
    path = f"dags/migration/dagRuns/{quote(run_id, safe='')}/taskInstances/approve/-1/hitlDetails"
    call_api(request, caller, "PATCH", path, {"chosen_options": ["Approve" if approve else "Reject"]})
