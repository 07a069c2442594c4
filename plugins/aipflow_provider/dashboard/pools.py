"""Noticing a pool that aipflow's tasks need and Airflow lacks. Airflow would let those tasks wait for ever."""

from collections.abc import Iterator

from airflow.models import Pool, TaskInstance
from airflow.utils.session import create_session
from sqlalchemy import select

from aipflow.model.overview import Concern
from aipflow.service.client import DAGS
from aipflow.service.pools import CONVERSIONS


def missing_pools() -> Iterator[Concern]:
    """Yield a concern for the pool of conversions if it is missing, and for any other that a task is waiting for."""
    awaited = select(TaskInstance.pool).where(TaskInstance.dag_id.in_(DAGS), TaskInstance.state == "scheduled")
    with create_session() as session:
        needed = {CONVERSIONS, *session.scalars(awaited.distinct())}
        existing = set(session.scalars(select(Pool.pool)))
    for name in sorted(needed - existing):
        text = (
            f"Airflow has no pool named {name}, so the tasks that need it cannot start. "
            f"To create it, run: airflow pools set {name} 1 aipflow"
        )
        yield Concern(kind="airflow", is_grave=True, text=text)
