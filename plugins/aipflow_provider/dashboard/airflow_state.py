"""The dashboard's access to Airflow. It reads the database, and changes things only as the user, through the API."""

import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from urllib.parse import quote

from airflow.api.common.airflow_health import get_airflow_health
from airflow.models import DagModel, DagRun, TaskInstance
from airflow.models.hitl import HITLDetail
from airflow.models.xcom import XComModel
from airflow.utils.session import create_session
from fastapi import Request
from msgspec import Struct
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from aipflow.home import Home
from aipflow.model.overview import Concern, DagState, TaskFailure
from aipflow.model.text import timestamp
from aipflow.model.trial import RuleTrial
from aipflow.service.client import DAGS
from aipflow.workflows.approval import pending_request
from aipflow.workflows.health import runs
from aipflow.workflows.health.overview import AirflowState
from aipflow_provider.dashboard.access import Caller
from aipflow_provider.dashboard.airflow_api import call_api
from aipflow_provider.dashboard.pools import missing_pools
from aipflow_provider.operators.base import FAILURE_REASON_KEY

NO_REASON = "It was stopped before it could report why: by a user, a restart, or a lack of memory."
OVERLAPPING_RUNS = 16


class Approval(Struct, frozen=True):
    """A run of the migration DAG that is waiting for approval, with what it would convert and in which AIPs."""

    run: str
    lines: list[str]
    aips: list[str]
    reasons: list[str]  # each rule's name, with its reason
    trial: list[RuleTrial]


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
            approval = Approval(
                run=run_id, lines=request.lines, aips=request.aips, reasons=request.reasons, trial=request.trial
            )
            approvals.append(approval)
    return approvals


def read_state(home: Home) -> AirflowState:
    """Return the state of each DAG, and what else needs attention in Airflow: components, pools and approvals."""
    concerns = [*stopped_components(), *missing_pools(), *_approval_concerns(home)]
    return AirflowState(dags=dag_states(home), concerns=concerns)


def stopped_components() -> Iterator[Concern]:
    """Yield a concern for each of Airflow's components, such as the scheduler, that is not running."""
    for component, health in get_airflow_health().items():
        if health["status"] == "unhealthy":
            text = f"Airflow's {component.replace('_', ' ')} is not running, so work is held up."
            yield Concern(kind="airflow", is_grave=True, text=text)


def _approval_concerns(home: Home) -> Iterator[Concern]:
    for approval in pending_approvals(home):
        text = f"A migration is waiting for approval: {'; '.join(approval.lines)}."
        yield Concern(kind="approval", is_grave=False, text=text)


def dag_states(home: Home) -> list[DagState]:
    """Return the state of each of aipflow's DAGs."""
    with create_session() as session:
        dags = [_read_dag(session, name) for name in DAGS]
    return runs.dag_states(home, dags)


def _read_dag(session: Session, name: str) -> runs.AirflowDag:
    model = session.execute(select(DagModel.is_paused, DagModel.is_stale).filter_by(dag_id=name)).first()
    is_active = DagRun.state.in_(("queued", "running"))
    active_runs = session.scalar(select(func.count()).where(DagRun.dag_id == name, is_active))
    latest_success = _latest_run(session, name, "success")
    ended_runs = [run for run in (latest_success, _latest_run(session, name, "failed")) if run]
    latest_run = max(ended_runs, key=lambda run: run.ended, default=None)
    return runs.AirflowDag(
        name=name,
        is_loaded=model is not None and not model.is_stale,
        is_paused=model is not None and bool(model.is_paused),
        active_runs=active_runs or 0,
        latest_run=latest_run,
        latest_success=latest_success,
        failures=_task_failures(session, name, latest_run.id) if latest_run else [],
        stopped_early=_why_stopped_early(session, latest_run.id) if latest_run and name == "migration" else "",
    )


def _latest_run(session: Session, dag_id: str, state: str) -> runs.EndedRun | None:
    """Return the run in this state that ended last, of the newest few, which an index finds however many there are."""
    newest = select(DagRun.run_id, DagRun.end_date).filter_by(dag_id=dag_id, state=state).order_by(DagRun.id.desc())
    ended_runs = [
        runs.EndedRun(id=run_id, has_succeeded=state == "success", ended=end_date.timestamp())
        for run_id, end_date in session.execute(newest.limit(OVERLAPPING_RUNS))
        if end_date
    ]
    return max(ended_runs, key=lambda run: run.ended, default=None)


def _task_failures(session: Session, dag_id: str, run_id: str) -> list[TaskFailure]:
    """Return a run's failed tasks in order. The lanes or shares of a task that failed for one reason are one entry."""
    failed_tasks = session.execute(
        select(TaskInstance.task_id, TaskInstance.map_index)
        .filter_by(dag_id=dag_id, run_id=run_id, state="failed")
        .order_by(TaskInstance.end_date)
    ).all()
    if not failed_tasks:
        return []
    pushed_reasons = session.execute(
        select(XComModel.task_id, XComModel.map_index, XComModel.value).filter_by(
            dag_id=dag_id, run_id=run_id, key=FAILURE_REASON_KEY
        )
    )
    reasons = {(task, map_index): str(reason) for task, map_index, reason in pushed_reasons}
    counts = Counter((task, reasons.get((task, map_index), NO_REASON)) for task, map_index in failed_tasks)
    return [TaskFailure(task=task, reason=reason, instances=count) for (task, reason), count in counts.items()]


def _why_stopped_early(session: Session, run_id: str) -> str:
    """Return the message of the pause, window or budget that ended a run of the migration, if one did."""
    stopped = session.scalar(select(XComModel.value).filter_by(dag_id="migration", run_id=run_id, key="stopped"))
    return str(stopped.get("message", "")) if isinstance(stopped, dict) else ""


def start_run(request: Request, caller: Caller, dag: str, conf: dict[str, Sequence[str] | int]) -> str:
    """Start a DAG in the caller's name, and return the run's ID."""
    run_id = f"dashboard_{timestamp()}_{uuid.uuid4().hex[:8]}"
    body = {"dag_run_id": run_id, "logical_date": None, "conf": conf}
    call_api(request, caller, "POST", f"dags/{dag}/dagRuns", body)
    return run_id


def answer_approval(request: Request, caller: Caller, run_id: str, *, approve: bool) -> None:
    """Answer a migration run's approval task in the caller's name."""
    path = f"dags/migration/dagRuns/{quote(run_id, safe='')}/taskInstances/approve/-1/hitlDetails"
    call_api(request, caller, "PATCH", path, {"chosen_options": ["Approve" if approve else "Reject"]})
