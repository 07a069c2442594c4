"""Old runs in a real Airflow database, and their logs."""

import os
import subprocess
import sys
import time
import uuid
from datetime import UTC, datetime, timedelta

from sqlalchemy import MetaData, NullPool, create_engine, inspect, text


def ago(days):
    return datetime.now(UTC) - timedelta(days=days)


def aged_file(path, *, days, size=100):
    """Write a file that was last changed this many days ago."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"x" * size)
    moment = time.time() - days * 86_400
    os.utime(path, (moment, moment))
    return path


def task_log(log_folder, dag, run, *, days, size=100):
    return aged_file(log_folder / f"dag_id={dag}/run_id={run}/task_id=work/attempt=1.log", days=days, size=size)


class AirflowRecords:
    """A database whose tables Airflow itself has made."""

    def __init__(self, url, airflow_home):
        self.url = url
        variables = {"AIRFLOW_HOME": str(airflow_home), "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": url}
        variables["AIRFLOW__DATABASE__SQL_ALCHEMY_CONN_ASYNC"] = "sqlite+aiosqlite://"  # it is not used
        command = [sys.executable, "-m", "airflow", "db", "migrate"]
        subprocess.run(command, env=os.environ | variables, check=True, capture_output=True)
        self._engine = create_engine(url, poolclass=NullPool)
        self._metadata = MetaData()
        self._metadata.reflect(self._engine)
        self.add("dag_bundle", name="aipflow")

    def add(self, table, **row):
        """Insert a row, and return its primary key."""
        with self._engine.begin() as database:
            return database.execute(self._metadata.tables[table].insert().values(row)).inserted_primary_key[0]

    def column(self, query):
        with self._engine.begin() as database:
            return sorted(database.scalars(text(query)))

    def tables(self):
        return inspect(self._engine).get_table_names()

    def empty(self):
        with self._engine.begin() as database:
            for table in reversed(self._metadata.sorted_tables):
                if table.name != "dag_bundle":
                    database.execute(table.delete())

    def dag(self, name, *, tag=None, is_paused=False):
        self.add(
            "dag",
            dag_id=name,
            is_paused=is_paused,
            is_stale=True,
            bundle_name="aipflow",
            timetable_type="",
            partition_mapper_info=[],
            max_active_tasks=1,
            max_consecutive_failed_dag_runs=0,
            has_task_concurrency_limits=False,
        )
        if tag:
            self.add("dag_tag", name=tag, dag_id=name)

    def run(self, dag, run, *, days, state="success", task_state=None, run_type="manual", **task):
        """Add a run with one task, an XCom and a line in the audit log, and return the ID of its row."""
        then = ago(days)
        names = {"dag_id": dag, "run_id": run}
        end = then if state in ("success", "failed") else None
        row = self.add(
            "dag_run", **names, state=state, run_type=run_type, run_after=then, start_date=then, end_date=end
        )
        task |= {"task_id": "work", "try_number": 1, "pool": "default_pool", "pool_slots": 1, "start_date": then}
        self.add("task_instance", id=uuid.uuid4().hex, state=task_state or state, **names, **task)
        self.add("xcom", dag_run_id=row, task_id="work", map_index=-1, key="reason", timestamp=then, **names)
        self.add("log", event=state, dttm=then, **names)
        return row

    def asset_event(self, uri, *, days):
        """Add an asset with one event, and return the IDs of both."""
        then = ago(days)
        asset = self.add("asset", name=uri, uri=uri, group="asset", extra={}, created_at=then, updated_at=then)
        return asset, self.add("asset_event", asset_id=asset, extra={}, timestamp=then)

    def dag_version(self, dag, number, *, days):
        identifier = uuid.uuid4().hex
        then = ago(days)
        self.add("dag_version", id=identifier, dag_id=dag, version_number=number, created_at=then, last_updated=then)
        return identifier
