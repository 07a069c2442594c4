"""Cleaning Airflow's database, on SQLite and on PostgreSQL."""

import pytest

from aipflow.service.client import DAGS
from aipflow.settings.service import HousekeepingSettings
from aipflow.workflows.housekeeping import history
from aipflow.workflows.housekeeping.history import AirflowDatabase
from support.airflow_history import AirflowRecords, ago
from support.cluster import local_cluster

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def database(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "sqlite":
        yield AirflowRecords(f"sqlite:///{folder}/airflow.db", folder)
        return
    with local_cluster(folder) as cluster:
        cluster.start_postgres()
        yield AirflowRecords(cluster.environment("prepare", "test")["AIRFLOW__DATABASE__SQL_ALCHEMY_CONN"], folder)


@pytest.fixture
def records(database):
    database.empty()
    database.dag("ingest", tag="aipflow")
    return database


def history_of(records, *, is_dedicated=True, **settings):
    return AirflowDatabase(records.url, HousekeepingSettings(**settings), aipflow_dags=DAGS, is_dedicated=is_dedicated)


def test_old_runs_go_with_all_their_rows_but_unfinished_and_latest_ones_stay(records, monkeypatch):
    monkeypatch.setattr(history, "RUNS_IN_A_BATCH", 2)
    for number in range(5):
        records.run("ingest", f"old-{number}", days=400)
    records.run("ingest", "approval", days=400, state="running", task_state="awaiting_input")
    records.run("ingest", "failed-but-busy", days=400, state="failed", task_state="running")
    records.run("ingest", "queued", days=400, state="queued", task_state="scheduled")
    records.run("ingest", "last-scheduled", days=300, run_type="scheduled")
    records.run("ingest", "ended-last", days=100)
    records.run("ingest", "began-last", days=200)
    records.run("ingest", "old-failure", days=300, state="failed")
    records.run("ingest", "recent", days=80, state="failed")
    records.run("ingest", "today", days=0, state="failed")
    tables_before = records.tables()

    assert history_of(records).clean(dry_run=True).removed == 6
    assert len(records.column("SELECT run_id FROM dag_run")) == 14
    assert history_of(records).clean(dry_run=False).removed == 6

    kept = ["approval", "began-last", "ended-last", "failed-but-busy", "last-scheduled", "queued", "recent", "today"]
    for table in ("dag_run", "task_instance", "xcom", "log"):
        assert records.column(f"SELECT run_id FROM {table}") == kept
    assert records.tables() == tables_before
    unfinished = sorted(run for _, run in history_of(records).inventory().unfinished_runs)
    assert unfinished == ["approval", "failed-but-busy", "queued"]


def test_other_old_records_go_unless_something_still_needs_them(records):
    versions = [records.dag_version("ingest", number, days=400) for number in (1, 2, 3)]
    jobs = [records.add("job", latest_heartbeat=ago(days)) for days in (400, 400, 1)]
    run = records.run("ingest", "a", days=400, state="running", dag_version_id=versions[1], queued_by_job_id=jobs[1])
    records.asset_event("aipflow://unused", days=400)
    _, consumed = records.asset_event("aipflow://consumed", days=400)
    records.add("dagrun_asset_event", dag_run_id=run, event_id=consumed)
    asset, queued = records.asset_event("aipflow://queued", days=400)
    records.add("asset_dag_run_queue", asset_id=asset, target_dag_id="ingest", created_at=ago(400))
    records.add("trigger", classpath="InboxTrigger", kwargs="", created_date=ago(400))
    records.add("log", event="login", dttm=ago(400))
    records.add("session", session_id="expired", expiry=ago(400))

    history_of(records).clean(dry_run=False)

    assert records.column("SELECT version_number FROM dag_version") == [2, 3]
    assert records.column("SELECT id FROM job") == jobs[1:]
    assert records.column("SELECT id FROM asset_event") == [consumed, queued]
    assert records.column("SELECT classpath FROM trigger") == ["InboxTrigger"]
    assert records.column("SELECT event FROM log") == ["running"]
    assert records.column("SELECT session_id FROM session") == []


def test_in_a_shared_airflow_other_dags_are_cleaned_only_if_they_are_named(records):
    records.dag("migration")  # somebody else's, with the name of one of ours
    records.dag("payroll", tag="aipflow")
    for dag in ("ingest", "migration", "payroll"):
        records.run(dag, f"{dag}-old", days=400)
        records.run(dag, "new", days=0)
    records.add("log", event="login", dttm=ago(400))
    job = records.add("job", latest_heartbeat=ago(400))
    _, event = records.asset_event("s3://wages", days=400)
    old_runs = "SELECT run_id FROM dag_run WHERE run_id != 'new'"

    cleanup = history_of(records, is_dedicated=False).clean(dry_run=False)

    assert records.column(old_runs) == ["migration-old", "payroll-old"]
    assert '2 other DAGs was left: "migration", "payroll"' in cleanup.not_done[0]

    history_of(records, is_dedicated=False, other_dags=("pay*",)).clean(dry_run=False)

    assert records.column(old_runs) == ["migration-old"]
    assert records.column("SELECT event FROM log WHERE dag_id IS NULL") == ["login"]
    assert records.column("SELECT id FROM job") == [job]
    assert records.column("SELECT id FROM asset_event") == [event]


def test_the_space_of_deleted_rows_is_given_back_on_sqlite(records):
    records.add("log", event="large", extra="x" * 5_000_000, dttm=ago(400))

    freed = history_of(records).clean(dry_run=False).bytes

    assert (freed > 4_000_000) == records.url.startswith("sqlite")
