"""The cluster: PostgreSQL, Redis and Celery workers."""

import subprocess
import sys
from collections import Counter

import psutil
import pytest
import yaml

from aipflow import Archive
from aipflow.system.disk import locked
from support.builders import folder
from support.cluster import COMPOSE, interpolated, kill, local_cluster
from support.judges import assert_valid_ocfl
from support.running import RunningService, wait_for
from support.specimens import picture

SECRET_SUFFIXES = ("PASSWORD", "SECRET", "_KEY", "_AUTH", "_CONN", "BROKER_URL", "CATALOGUE_URL")


def test_the_file_meets_the_compose_schema_and_has_no_default_secret():
    subprocess.run([sys.executable, "-m", "check_jsonschema", "--builtin-schema", "compose-spec", COMPOSE], check=True)
    services = yaml.safe_load(COMPOSE.read_text())["services"]

    assert [name for name, service in services.items() if "healthcheck" not in service] == ["prepare"]
    for service in services.values():
        for name, value in service["environment"].items():
            if name.endswith(SECRET_SUFFIXES):
                with pytest.raises(AssertionError, match="is not set"):
                    interpolated(value, {})


@pytest.mark.slow
def test_fifty_deliveries_are_each_stored_once_although_a_worker_is_killed(tmp_path, monkeypatch):
    with local_cluster(tmp_path) as cluster:
        cluster.start_postgres()
        cluster.start_redis()
        folder(cluster.home, {"aipflow.toml": "[inbox]\nquiet_seconds = 1\nbatch = 25"})
        assert cluster.start("prepare").wait() == 0, (tmp_path / "prepare.log").read_text()
        for name in ("api-server", "scheduler", "dag-processor", "triggerer", "converter"):
            cluster.start(name)
        workers = {name: cluster.start("worker", name) for name in ("first", "second")}
        wait_for(lambda: cluster.is_healthy("api-server"))
        service = RunningService(cluster.home, url=cluster.url)
        monkeypatch.setenv("AIPFLOW_CATALOGUE_URL", cluster.catalogue_url)
        archive = Archive(cluster.home)

        for number in range(50):
            name = f"box-{number}"
            files = {"a.bmp": picture("bmp")} if number == 0 else {"a.txt": f"Delivery {number}"}
            folder(tmp_path / "arriving" / name, files).rename(cluster.home / "inbox" / name)

        def kill_a_storing_worker():
            """Kill a worker that is running a store task. Return the task and the worker's name, if there is one."""
            if not archive.list():
                return None
            # Holding the lock keeps the task from finishing before the kill.
            with locked(cluster.home / "state/holdings.lock"):
                running = service.get("dags/ingest/dagRuns/~/taskInstances?task_id=store&state=running")
                if not running["task_instances"]:
                    return None
                task = running["task_instances"][0]
                worker_name = worker_running(task, workers)
                kill(workers.pop(worker_name))
                return task, worker_name

        task, killed_worker = wait_for(kill_a_storing_worker, 400)
        wait_for(lambda: len(list(cluster.home.glob("inbox/_done/*/delivery/*"))) == 50, 400)

        path = f"dags/ingest/dagRuns/{task['dag_run_id']}/taskInstances/store/{task['map_index']}"
        assert service.get(path)["try_number"] > 1
        assert Counter(aip.title for aip in archive.list()) == {f"box-{number}": 1 for number in range(50)}
        deliveries = service.http.get("/aipflow/api/deliveries").json()["items"]
        assert [delivery["status"] for delivery in deliveries] == ["stored"] * 50

        wait_for(lambda: archive.list(puid="fmt/353"), 400)
        conversion_tasks = service.get("dags/migration/dagRuns/~/taskInstances?queue=conversions")["task_instances"]
        assert conversion_tasks
        assert_valid_ocfl(archive)
        assert not (cluster.home / "catalogue.sqlite").exists()
        assert all(cluster.is_healthy(name) for name in ("scheduler", "dag-processor", "triggerer", "converter"))
        [surviving_worker] = workers
        assert cluster.is_healthy("worker", surviving_worker)
        assert not cluster.is_healthy("worker", killed_worker)


def worker_running(task, workers):
    """Return the name of the worker whose process runs a task."""
    ancestors = {process.pid for process in psutil.Process(task["pid"]).parents()}
    return next(name for name, worker in workers.items() if worker.pid in ancestors)
