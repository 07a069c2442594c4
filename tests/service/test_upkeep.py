"""The real service on a home that has been in use for a long time."""

import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from aipflow.home import Home
from aipflow.service.configuration import ServiceFiles
from support.airflow_history import AirflowRecords, aged_file, task_log
from support.builders import folder
from support.running import RunningService, launched, wait_for

pytestmark = pytest.mark.slow

CAP = 5_000_000
SETTINGS = f"housekeeping.log_bytes = {CAP}\n"


@pytest.fixture(scope="module")
def systemd(tmp_path_factory):
    """A socket like the one on which systemd waits for a service to be ready."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path_factory.mktemp("systemd") / "n"))
        manager.settimeout(10)
        yield manager


@pytest.fixture(scope="module")
def service(tmp_path_factory, systemd):
    home = Home(folder(tmp_path_factory.mktemp("upkeep") / "home", {"aipflow.toml": SETTINGS}))
    files = ServiceFiles(home)
    files.prepare()
    records = AirflowRecords(files.database_url, home.airflow)
    records.dag("fixity_audit", is_paused=True)
    records.run("fixity_audit", "old", days=400)
    records.run("fixity_audit", "last-success", days=300)
    records.run("fixity_audit", "waiting", days=400, state="queued", task_state="scheduled")
    aged_file(files.logs / "scheduler.log", days=0, size=2 * CAP)
    with launched(home.path, NOTIFY_SOCKET=systemd.getsockname()) as process:
        running = RunningService(home.path, process)
        running.records = records
        yield running
    assert process.returncode == 0


def log_bytes(service):
    return sum(path.stat().st_size for path in (service.home / "airflow/logs").rglob("*.log*"))


def test_a_paused_dag_stays_paused_and_systemd_is_told_of_the_start(service, systemd):
    assert service.get("dags/fixity_audit")["is_paused"]
    assert systemd.recv(100) == b"READY=1"


def test_the_dag_cleans_the_database_and_the_logs(service):
    logs = service.home / "airflow/logs"
    old, waiting = (task_log(logs, "fixity_audit", run, days=400) for run in ("old", "waiting"))

    run = service.trigger("housekeeping")

    assert run["tasks"] == dict.fromkeys(("logs", "history", "caches", "inbox"), "success")
    runs = service.records.column("SELECT run_id FROM dag_run WHERE dag_id = 'fixity_audit'")
    assert runs == ["last-success", "waiting"]
    assert not old.exists()
    assert waiting.exists()


def test_no_login_can_use_the_route_of_the_tasks(service):
    assert service.http.post("/aipflow/housekeeping/history?dry_run=false").status_code == 403


def test_the_logs_are_kept_under_the_cap_between_runs(service):
    assert log_bytes(service) < CAP
    for number in range(10):
        task_log(service.home / "airflow/logs", "ingest", f"run-{number}", days=1, size=CAP // 5)

    wait_for(lambda: len(list(service.home.glob("airflow/logs/dag_id=ingest/*"))) <= 3)
    assert log_bytes(service) < CAP


def test_a_changed_schedule_applies_without_waiting_for_airflow_to_read_the_dags(service):
    (service.home / "aipflow.toml").write_text(f'{SETTINGS}schedules.housekeeping = "7 5 1 1 *"')

    wait_for(lambda: service.get("dags/housekeeping")["timetable_summary"] == "7 5 1 1 *", 120)


def test_many_writes_at_once_all_succeed(service):
    def write(number):
        return service.http.post("/api/v2/variables", json={"key": f"key-{number}", "value": "x"}).status_code

    with ThreadPoolExecutor(12) as clients:
        assert set(clients.map(write, range(120))) == {201}
