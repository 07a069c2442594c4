"""Trials and approvals of migration in a running service: in Airflow, through the API, and on the dashboard."""

import io
import time

import jsonschema
import pytest
from PIL import Image
from playwright.sync_api import expect

from support.browser import photograph
from support.dashboard import HOSTILE, assert_shows_hostile_text_as_text, json_schemas
from support.running import wait_for
from support.specimens import add_rule, picture, stored_files, watched

pytestmark = pytest.mark.slow

REASON = "Our viewer is dropping GIF."
OPEN_REQUESTS = "dags/migration/dagRuns/~/hitlDetails?response_received=false"


def next_request(service):
    """Return Airflow's next request for approval, the moment that it is there."""
    deadline = time.monotonic() + 300
    while not (requests := service.get(OPEN_REQUESTS)["hitl_details"]):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return requests[0]


def test_a_trial_informs_an_approval_and_what_is_undone_stays_undone(service, archive, page, tmp_path):
    add_rule(archive, "fmt/3", "png", "pillow", name="GIF", reason=REASON, approval=True)
    files = {f"{HOSTILE}{number}.gif": picture("GIF", seed=number) for number in range(4)}
    aip = stored_files(archive, tmp_path, files)

    [approval] = wait_for(lambda: service.http.get("/aipflow/api/approvals").json(), seconds=300)

    assert approval["reasons"] == [f"GIF: {REASON}"]
    [rule] = approval["trial"]
    assert (rule["rule"], rule["files"], rule["sampled"], rule["verified"]) == ("GIF", 4, 3, 3)
    body = next_request(service)["body"]
    assert REASON in body
    assert "3 of 4 sampled (3 verified)" in body
    page.goto("formats")
    expect(page.locator("#approval")).to_contain_text(REASON)
    expect(page.locator("#approval")).to_contain_text("3 verified")
    photograph(page, "approval-with-trial")
    page.get_by_role("link", name="Look at its samples").click()
    expect(page.get_by_alt_text("After the migration").first).to_have_js_property("naturalWidth", 24)
    expect(page.get_by_alt_text("Before the migration").first).to_have_js_property("naturalWidth", 24)
    assert_shows_hostile_text_as_text(page)
    photograph(page, "trial")

    page.goto("formats")
    page.get_by_label("Files for each rule").fill("2")
    page.get_by_role("button", name="Start a trial").click()
    expect(page.get_by_role("main")).to_contain_text("A trial has been started")
    [trial] = wait_for(lambda: [trial for trial in archive.trials() if trial.user == "archivist"], seconds=300)

    run = service.ended("migration", trial.run)
    assert run["state"] == "success"
    [line] = service.get(f"{run['path']}/taskInstances/trial/xcomEntries/return_value")["value"]
    assert (line["files"], line["sampled"]) == (4, 2)
    assert archive.show(aip.id).version == 1
    address = f"/aipflow/api/trials/{trial.id}"
    schemas = dict(json_schemas(service.http.get("/aipflow/api/openapi.json").json()))
    jsonschema.validate(service.http.get(address).json(), schemas["/api/trials/{trial_id}"])
    assert Image.open(io.BytesIO(service.http.get(f"{address}/file?sample=1").content)).format == "PNG"
    assert service.http.get(f"{address}/file?sample=9").status_code == 404
    assert service.client().get(f"{address}/file?sample=1").status_code == 401
    for bad_size in ("0", "", "many"):
        assert service.http.post("/aipflow/api/runs/migration", data={"trial": bad_size}).status_code == 400

    service.http.post("/aipflow/api/approvals", data={"run": approval["run"], "answer": "reject"}).raise_for_status()
    assert service.ended("migration", approval["run"])["state"] == "success"
    page.goto("formats")
    expect(page.locator("#undone")).to_contain_text("admin refused the approval")
    photograph(page, "undone")
    page.get_by_role("button", name="Retry this AIP").click()

    # This answer comes while the process that asked is still running.
    run_id = next_request(service)["task_instance"]["dag_run_id"]
    answer = f"/api/v2/dags/migration/dagRuns/{run_id}/taskInstances/approve/-1/hitlDetails"
    service.http.patch(answer, json={"chosen_options": ["Approve"]}).raise_for_status()

    assert service.ended("migration", run_id)["state"] == "success"
    assert watched(archive)["fmt/3"].migrated == 4
