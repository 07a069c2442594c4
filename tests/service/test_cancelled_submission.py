"""Cancelling the run of `ingest --submit` tells the sender, and pages nobody."""

from aipflow.home import Home
from aipflow.model.counters import RunOutcome
from aipflow.repository.counters import count_run
from aipflow.service.client import Client
from aipflow.workflows.ingest.request import request_for
from support.builders import folder
from support.metrics import metric_values


def test_a_cancelled_submission_is_not_stored_and_is_no_fault(archive, tmp_path, monkeypatch):
    home = Home(archive.home)

    def cancelling_airflow(client, method, path, body=None):
        if method == "POST":
            count_run(home, "ingest", body["dag_run_id"], RunOutcome.CANCELLED, seconds=0)
        return {"is_paused": False, "state": "failed"}

    monkeypatch.setattr(Client, "call", cancelling_airflow)
    with Client(home, url="http://127.0.0.1") as client:
        [outcome] = client.deliver([request_for(folder(tmp_path / "box"))], progress=print)

    assert outcome.status == "failed"
    assert "cancelled" in outcome.findings[0].message
    values = metric_values(archive)
    assert values[("healthy",)] == 1
    assert values["deliveries_total", "failed"] == 0
