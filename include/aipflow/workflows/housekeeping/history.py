"""Deleting the records of old runs from Airflow's database.

`airflow db clean` is not used because it goes by age alone. It would delete a run that has waited long for approval,
the triggers that watch the inbox, and the last success of a DAG that people start by hand.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from fnmatch import fnmatchcase
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    DateTime,
    NullPool,
    Select,
    TableClause,
    column,
    create_engine,
    delete,
    exists,
    func,
    inspect,
    select,
    table,
    true,
)
from sqlalchemy.exc import DBAPIError

from aipflow.errors import EnvironmentFault
from aipflow.model.text import counted, some_of
from aipflow.settings.service import HousekeepingSettings
from aipflow.workflows.housekeeping.installation import RunInventory
from aipflow.workflows.housekeeping.removal import Cleanup

TAG = "aipflow"  # on each of aipflow's DAGs
FINISHED_RUN_STATES = ("success", "failed")
ACTIVE_TASK_STATES = ("queued", "running", "restarting", "deferred", "awaiting_input")
RUNS_IN_A_BATCH = 100
ROWS_IN_A_BATCH = 5000
PAUSE_SECONDS = 0.1  # between batches, so that Airflow's own processes get their turn to write
ARCHIVE_TABLE_PREFIX = "_airflow_deleted__"
# SQLite is locked while it is compacted, so a database with more data than this only reuses its free space.
LARGEST_COMPACTED_BYTES = 256 * 2**20


def _table(name: str, *columns: str, moment: str) -> TableClause:
    """Describe the columns that are needed of one of Airflow's tables. `moment` is the one that gives a row's age."""
    return table(name, column(moment, DateTime(timezone=True)), *map(column, columns))


_DAGS = table("dag", column("dag_id"))
_TAGS = table("dag_tag", column("dag_id"), column("name"))
_RUNS = _table("dag_run", "id", "dag_id", "run_id", "state", "run_type", "created_dag_version_id", moment="end_date")
_TASKS = table("task_instance", *map(column, ("dag_id", "run_id", "state", "dag_version_id", "queued_by_job_id")))
_AUDIT_LOG = _table("log", "id", "dag_id", "run_id", moment="dttm")
_ASSETS = table("asset", column("id"), column("uri"))
_ASSET_EVENTS = _table("asset_event", "id", "asset_id", moment="timestamp")
_CONSUMED_EVENTS = table("dagrun_asset_event", column("event_id"))
_QUEUED_ASSETS = table("asset_dag_run_queue", column("asset_id"))
_DAG_VERSIONS = _table("dag_version", "id", "dag_id", "version_number", moment="created_at")
_JOBS = _table("job", "id", moment="latest_heartbeat")
# Tables that only some installations have, and whose old rows nothing refers to, with the column for a row's age.
_OPTIONAL_TABLES = {"celery_taskmeta": "date_done", "celery_tasksetmeta": "date_done", "session": "expiry"}


class AirflowDatabase:
    """The history of runs, in Airflow's SQLite or PostgreSQL database.

    In an Airflow that is not dedicated to the home, only aipflow's DAGs and those in `other_dags` are touched.
    """

    def __init__(
        self, url: str, settings: HousekeepingSettings, *, aipflow_dags: Sequence[str], is_dedicated: bool
    ) -> None:
        self._url = url
        self._settings = settings
        self._aipflow_dags = aipflow_dags
        self._is_dedicated = is_dedicated

    def inventory(self) -> RunInventory:
        with self._connect() as database:
            dags = self._dags_to_clean(database)
            unfinished = select(_RUNS.c.dag_id, _RUNS.c.run_id).where(_RUNS.c.state.not_in(FINISHED_RUN_STATES))
            active = select(_TASKS.c.dag_id, _TASKS.c.run_id).where(_TASKS.c.state.in_(ACTIVE_TASK_STATES))
            runs = [(dag, run) for dag, run in database.execute(unfinished.union(active))]
        return RunInventory(dags=sorted(dags), unfinished_runs=runs)

    def clean(self, *, dry_run: bool) -> Cleanup:
        cleanup = Cleanup(part="history", dry_run=dry_run)
        cutoff = datetime.now(UTC) - timedelta(days=self._settings.history_days)
        with self._connect() as database:
            dags = self._dags_to_clean(database)
            cleanup.not_done = self._what_is_left(database, dags)
            expired_runs = _expired_runs(database, dags, cutoff)
            if dry_run:
                cleanup.removed = database.execute(select(func.count()).where(*expired_runs)).scalar_one()
                return cleanup
            # The database itself deletes a run's tasks, tries, XComs, notes and approvals with it.
            cleanup.removed = _delete(database, _RUNS, expired_runs, RUNS_IN_A_BATCH)
            _delete(database, _AUDIT_LOG, self._expired_audit_log(dags, cutoff))
            _delete(database, _ASSET_EVENTS, self._expired_asset_events(cutoff))
            _delete(database, _DAG_VERSIONS, _unused_dag_versions(dags, cutoff))
            if self._is_dedicated:
                _delete_process_records(database, cutoff)
                cleanup.bytes = _compact(database)
        return cleanup

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        engine = create_engine(self._url, poolclass=NullPool)
        try:
            with engine.connect() as database:
                if database.dialect.name == "sqlite":
                    database.exec_driver_sql("PRAGMA foreign_keys = ON")
                yield database
        except DBAPIError as error:
            reason = str(error.orig).partition("\n")[0]
            raise EnvironmentFault(f"Airflow's database at {engine.url} cannot be used: {reason}.") from error

    def _dags_to_clean(self, database: Connection) -> set[str]:
        all_dags = set(database.scalars(select(_DAGS.c.dag_id).union(select(_RUNS.c.dag_id))))
        if self._is_dedicated:
            return all_dags
        # The name alone is not enough, as somebody else's DAG may be called "migration" too.
        tagged = set(database.scalars(select(_TAGS.c.dag_id).where(_TAGS.c.name == TAG)))
        dags = tagged.intersection(self._aipflow_dags)
        for pattern in self._settings.other_dags:
            dags.update(dag for dag in all_dags if fnmatchcase(dag, pattern))
        return dags

    def _what_is_left(self, database: Connection, dags: set[str]) -> list[str]:
        notes = []
        if other_dags := sorted(set(database.scalars(select(_DAGS.c.dag_id))) - dags):
            notes.append(
                f"The history of {counted(len(other_dags), 'other DAG')} was left: {some_of(other_dags)}. "
                "To include a DAG, name it in housekeeping.other_dags."
            )
        if not self._is_dedicated:
            notes.append("Records that belong to no DAG were left, as this Airflow is not aipflow's own.")
        if any(name.startswith(ARCHIVE_TABLE_PREFIX) for name in inspect(database).get_table_names()):
            notes.append("Archive tables from `airflow db clean` were left. `airflow db drop-archived` removes them.")
        return notes

    def _expired_audit_log(self, dags: set[str], cutoff: datetime) -> list[ColumnElement[bool]]:
        log = _AUDIT_LOG.c
        run_is_kept = exists().where(_RUNS.c.dag_id == log.dag_id, _RUNS.c.run_id == log.run_id)
        is_ours = true() if self._is_dedicated else log.dag_id.in_(dags)
        return [log.dttm < cutoff, is_ours, ~run_is_kept]

    def _expired_asset_events(self, cutoff: datetime) -> list[ColumnElement[bool]]:
        event = _ASSET_EVENTS.c
        aipflow_assets = select(_ASSETS.c.id).where(_ASSETS.c.uri.startswith("aipflow://"))
        is_ours = true() if self._is_dedicated else event.asset_id.in_(aipflow_assets)
        started_a_kept_run = exists().where(_CONSUMED_EVENTS.c.event_id == event.id)
        awaits_a_run = exists().where(_QUEUED_ASSETS.c.asset_id == event.asset_id)
        return [event.timestamp < cutoff, is_ours, ~started_a_kept_run, ~awaits_a_run]


def _expired_runs(database: Connection, dags: set[str], cutoff: datetime) -> list[ColumnElement[bool]]:
    """Return the conditions for deleting a run."""
    run = _RUNS.c
    has_active_task = exists().where(
        _TASKS.c.dag_id == run.dag_id, _TASKS.c.run_id == run.run_id, _TASKS.c.state.in_(ACTIVE_TASK_STATES)
    )
    latest_runs = {*database.scalars(_latest_runs(run.id)), *database.scalars(_latest_runs(run.end_date))}
    return [
        run.dag_id.in_(dags),
        run.state.in_(FINISHED_RUN_STATES),
        run.end_date < cutoff,
        run.id.not_in(latest_runs),
        ~has_active_task,
    ]


def _latest_runs(order: ColumnElement[Any]) -> Select[Any]:
    """Select each DAG's latest success and failure of each type of run.

    The dashboard shows these, and the scheduler works out a DAG's next run from its last scheduled one.
    """
    run = _RUNS.c
    position = func.row_number().over(partition_by=(run.dag_id, run.state, run.run_type), order_by=order.desc())
    ranked = select(run.id, position.label("position")).where(run.end_date.is_not(None)).subquery()
    return select(ranked.c.id).where(ranked.c.position == 1)


def _unused_dag_versions(dags: set[str], cutoff: datetime) -> list[ColumnElement[bool]]:
    version = _DAG_VERSIONS.c
    other = _DAG_VERSIONS.alias().c
    is_superseded = exists().where(other.dag_id == version.dag_id, other.version_number > version.version_number)
    has_task = exists().where(_TASKS.c.dag_version_id == version.id)
    has_run = exists().where(_RUNS.c.created_dag_version_id == version.id)
    return [version.dag_id.in_(dags), version.created_at < cutoff, is_superseded, ~has_task, ~has_run]


def _delete_process_records(database: Connection, cutoff: datetime) -> None:
    """Delete the old records of Airflow's own processes, of Celery's results and of login sessions."""
    # A new scheduler finds the tasks that it must take over through the job that queued them.
    has_task = exists().where(_TASKS.c.queued_by_job_id == _JOBS.c.id)
    _delete(database, _JOBS, [_JOBS.c.latest_heartbeat < cutoff, ~has_task])
    for name, moment in _OPTIONAL_TABLES.items():
        if inspect(database).has_table(name):
            records = _table(name, "id", moment=moment)
            _delete(database, records, [records.c[moment] < cutoff])


def _delete(
    database: Connection, rows: TableClause, conditions: list[ColumnElement[bool]], batch_size: int = ROWS_IN_A_BATCH
) -> int:
    """Delete the rows that meet the conditions, in short transactions, and return how many there were."""
    deleted = 0
    while batch := database.scalars(select(rows.c.id).where(*conditions).limit(batch_size)).all():
        # The conditions are checked again, as somebody may have just restarted one of these runs.
        deleted += database.execute(delete(rows).where(rows.c.id.in_(batch), *conditions)).rowcount
        database.commit()
        if len(batch) == batch_size:
            time.sleep(PAUSE_SECONDS)
    return deleted


def _compact(database: Connection) -> int:
    """Shrink an SQLite database that is more than a quarter empty, and return how many bytes that freed."""
    if database.dialect.name != "sqlite":  # PostgreSQL vacuums by itself
        return 0
    page_bytes = _pragma(database, "page_size")
    pages = _pragma(database, "page_count")
    free_pages = _pragma(database, "freelist_count")
    if free_pages < pages / 4 or (pages - free_pages) * page_bytes > LARGEST_COMPACTED_BYTES:
        return 0
    database.exec_driver_sql("VACUUM")
    database.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").all()
    return free_pages * page_bytes


def _pragma(database: Connection, name: str) -> int:
    return int(database.exec_driver_sql(f"PRAGMA {name}").scalar_one())
