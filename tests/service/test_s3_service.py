"""The real service takes deliveries from S3, and copies to it, with a connection that only Airflow holds."""

import json
import subprocess

import pytest

from support.running import AIPFLOW, RunningService, launched, wait_for
from support.s3_deliveries import archive_for, listing, role_with, upload

pytest_plugins = ["support.s3_servers"]
pytestmark = pytest.mark.slow


def test_every_way_into_the_service_reads_from_s3_and_no_secret_is_written_down(minio, tmp_path):
    bucket = f"s3://{minio.name}"
    settings = f"""
        [access]
        sources = ["{bucket}/named"]
        [inbox]
        watched = ["{bucket}/in"]
        poll_seconds = 2
        quiet_seconds = 1
        [storage]
        replicas = ["{minio.url}"]
    """
    # The server is named here too, so that no mistake can send a request anywhere else.
    options = {"connection": "store", "endpoint_url": minio.options["endpoint_url"]}
    archive = archive_for(minio, tmp_path / "home", settings, options)
    keys = role_with(minio, ["s3:*"])
    upload(minio, "in/watched/", {"a.txt": "Watched."})
    upload(minio, "named/", {"form.txt": "From the form.", "dag/x.txt": "From a parameter."})
    upload(minio, "named-not/", {"submitted.txt": "Submitted."})

    with launched(archive.home) as process:
        service = RunningService(archive.home, process)

        def health():
            return service.http.get("/aipflow/api/health").text

        wait_for(lambda: "is not defined" in health())
        connection = {"connection_id": "store", "conn_type": "aws", "login": keys["key"], "password": keys["secret"]}
        connection["extra"] = json.dumps({"aws_session_token": keys["token"]})
        service.http.post("/api/v2/connections", json=connection).raise_for_status()

        def submit(key):
            return service.http.post("/aipflow/api/deliveries", data={"path": f"{bucket}/{key}"})

        assert submit("named-not").status_code == 403
        form_run = submit("named/form.txt").raise_for_status().json()["run"]
        dag_run = service.start("ingest", paths=[f"{bucket}/named/dag/"])
        # Whoever may run commands on the home is not confined to the sources.
        status, [outcome], _ = service.aipflow("ingest", f"{bucket}/named-not/", "--submit")
        assert (status, outcome["path"]) == (0, f"{bucket}/named-not/")
        assert [service.ended("ingest", run)["state"] for run in (form_run, dag_run)] == ["success", "success"]
        wait_for(lambda: any(key.endswith("receipt.json") for key in listing(minio)))
        wait_for(lambda: any(key.endswith("inventory.json") for key in listing(minio)))
        assert "is not defined" not in health()

    assert len(archive.list()) == 4
    command = subprocess.run([*AIPFLOW, "validate", f"{bucket}/named/dag"], capture_output=True, text=True)
    assert command.returncode == 0, command.stderr
    for path in archive.home.rglob("*"):
        if path.is_file():
            content = path.read_bytes()
            assert keys["secret"].encode() not in content, path
            assert keys["token"].encode() not in content, path
