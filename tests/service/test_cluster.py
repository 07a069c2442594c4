"""The cluster: PostgreSQL, Redis and Celery workers."""

import json
import subprocess
import sys
from collections import Counter

import psutil
import pytest
import yaml
from benchmark.local_cluster import COMPOSE, interpolated, kill

from aipflow import Archive
from aipflow.service.cluster import write_secrets
from aipflow.system.disk import locked
from support.builders import folder
from support.cluster import local_cluster
from support.judges import assert_valid_ocfl, need
from support.running import RunningService, wait_for
from support.specimens import picture

SECRET_SUFFIXES = ("PASSWORD", "SECRET", "_KEY", "_AUTH", "_CONN", "BROKER_URL", "CATALOGUE_URL")


def test_the_file_meets_the_compose_schema_and_has_no_default_secret():
    subprocess.run([sys.executable, "-m", "check_jsonschema", "--builtin-schema", "compose-spec", COMPOSE], check=True)
    services = yaml.safe_load(COMPOSE.read_text())["services"]

    assert [name for name, service in services.items() if "healthcheck" not in service] == ["prepare"]
    for service in services.values():
        for name, value in service.get("environment", {}).items():
            if name.endswith(SECRET_SUFFIXES):
                with pytest.raises(LookupError, match="is not set"):
                    interpolated(value, {})


def test_compose_accepts_the_file_and_mounts_replicas_and_sources_in_every_service(tmp_path):
    need("docker-compose")
    variables = tmp_path / ".env"
    variables.touch()
    command = ["docker-compose", "--file", COMPOSE, "--env-file", variables, "--profile", "malware", "config"]
    assert "make cluster-secrets" in subprocess.run(command, capture_output=True, text=True).stderr

    variables.unlink()
    write_secrets(variables)
    variables.write_text(f"{variables.read_text()}REPLICAS=/mnt/second disk\nSOURCES=/mnt/transfers\n")
    services = json.loads(subprocess.check_output([*command, "--format", "json"]))["services"]

    for name in ("api-server", "triggerer", "worker", "converter"):
        mounts = {mount["target"]: mount for mount in services[name]["volumes"]}
        assert mounts["/replicas"]["source"] == "/mnt/second disk"
        assert not mounts["/replicas"].get("read_only")
        assert mounts["/sources"]["source"] == "/mnt/transfers"
        assert mounts["/sources"]["read_only"]
        assert mounts["/var/lib/clamav"] == services["signatures"]["volumes"][0]


@pytest.mark.slow
def test_fifty_deliveries_are_each_stored_once_although_a_worker_is_killed(tmp_path, monkeypatch):
    with local_cluster(tmp_path, REQUEUE_SECONDS="10") as cluster:
        folder(cluster.home, {"aipflow.toml": "[inbox]\nquiet_seconds = 1\nbatch = 25"})
        cluster.start_all_but_workers()
        workers = {name: cluster.start("worker", name) for name in ("first", "second")}
        cluster.wait_until_healthy("api-server")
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

        # By default, Airflow fails a task when it has waited too long for the third time.
        requeues = "eventLogs?dag_id=migration&task_id=convert&event=stuck in queued reschedule"
        wait_for(lambda: service.get(requeues)["total_entries"] > 3, 400)
        cluster.start("converter")
        wait_for(lambda: archive.list(puid="fmt/353"), 400)
        conversions = service.get("dags/migration/dagRuns/~/taskInstances?task_id=convert")["task_instances"]
        assert [task["try_number"] for task in conversions if task["start_date"] and task["map_index"] >= 0] == [1]
        ask = (
            "from airflow.providers.celery.executors.celery_executor import app\n"
            "print(app.connection().channel().visibility_timeout)"
        )
        answer = subprocess.check_output([sys.executable, "-c", ask], env=cluster.environment("worker", "asking"))
        assert int(answer.split()[-1]) == 365 * 24 * 3600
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
