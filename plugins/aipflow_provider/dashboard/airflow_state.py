"""What the dashboard asks of Airflow. It reads the database; it changes things only as the visitor, through the API."""

import uuid
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import quote

import httpx
from airflow.api.common.airflow_health import get_airflow_health
from airflow.models import DagModel, DagRun, TaskInstance
from airflow.models.hitl import HITLDetail
from airflow.utils.session import create_session
from fastapi import HTTPException, Request
from msgspec import Struct
from sqlalchemy import select

from aipflow.home import Home
from aipflow.model.overview import Concern
from aipflow.model.text import timestamp
from aipflow.service.client import DAGS
from aipflow.workflows.migration.batches import asked_of
from aipflow_provider.dashboard.access import Visitor


class Approval(Struct, frozen=True):
    run: str
    lines: list[str]
    aips: list[str]


def approvals(home: Home) -> list[Approval]:
    query = select(TaskInstance.run_id).join(HITLDetail, HITLDetail.ti_id == TaskInstance.id)
    query = query.where(
        TaskInstance.dag_id == "migration", TaskInstance.state == "awaiting_input", HITLDetail.responded_at.is_(None)
    )
    with create_session() as session:
        runs = list(session.scalars(query.order_by(TaskInstance.start_date)))
    return [Approval(run, asked.lines, asked.aips) for run in runs if (asked := asked_of(home, run))]


def concerns(home: Home) -> list[Concern]:
    return [
        *_of_parts(),
        *_of_dags(),
        *(
            Concern("approval", False, f"A migration waits for approval: {'; '.join(one.lines)}.")
            for one in approvals(home)
        ),
    ]


def _of_parts() -> Iterator[Concern]:
    for part, state in get_airflow_health().items():
        if state["status"] == "unhealthy":
            yield Concern("airflow", True, f"Airflow's {part.replace('_', ' ')} is not running, so work is held up.")


def _of_dags() -> Iterator[Concern]:
    with create_session() as session:
        for name in session.scalars(select(DagModel.dag_id).where(DagModel.dag_id.in_(DAGS), DagModel.is_paused)):
            yield Concern("paused", True, f"The DAG {name} is paused.", name)
        for name in DAGS:
            ended = select(DagRun.run_id, DagRun.state).where(
                DagRun.dag_id == name, DagRun.state.in_(("success", "failed"))
            )
            newest = session.execute(ended.order_by(DagRun.id.desc()).limit(1)).first()
            if newest and newest.state == "failed":
                failed = select(TaskInstance.task_id).filter_by(dag_id=name, run_id=newest.run_id, state="failed")
                # A report fails its run for a refusal or a failed file, each of which is a concern of its own.
                if {task.partition("_")[0] for task in session.scalars(failed)} != {"report"}:
                    yield Concern("run", False, f"The newest run of {name} failed.", f"{name}/runs/{newest.run_id}")


def _call(request: Request, caller: Visitor, method: str, path: str, body: Any) -> None:
    host, port = request.scope["server"]
    with httpx.Client(base_url=httpx.URL(scheme="http", host=host, port=port), trust_env=False, timeout=60) as client:
        answer = client.request(
            method, f"/api/v2/{path}", json=body, headers={"Authorization": f"Bearer {caller.token}"}
        )
    if answer.is_error:
        raise HTTPException(answer.status_code, f"Airflow says: {answer.text[:300]}")


def start_run(request: Request, caller: Visitor, dag: str, conf: dict[str, Sequence[str] | bool]) -> str:
    run = f"dashboard_{timestamp()}_{uuid.uuid4().hex[:8]}"
    _call(request, caller, "POST", f"dags/{dag}/dagRuns", {"dag_run_id": run, "logical_date": None, "conf": conf})
    return run


def answer(request: Request, caller: Visitor, run: str, *, approve: bool) -> None:
    path = f"dags/migration/dagRuns/{quote(run, safe='')}/taskInstances/approve/-1/hitlDetails"
    _call(request, caller, "PATCH", path, {"chosen_options": ["Approve" if approve else "Reject"]})
