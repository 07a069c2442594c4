"""The dashboard, its API, the inbox and the notices, on the real service behind nginx and in a real browser."""

import io
import json
import os
import re
import tarfile

import httpx
import openpyxl
import pytest
from playwright.sync_api import expect

from aipflow.catalogue.database import open_database, writing
from aipflow.catalogue.tables import copies
from aipflow.home import Home
from aipflow.model.text import days_ago
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.ingest.request import request_for
from support.browser import photograph
from support.builders import DESCRIBED, FILES, bag, drf_sip, folder, packed
from support.dashboard import (
    HOSTILE,
    assert_shows_hostile_text_as_text,
    download_aip,
    form_key,
    json_schemas,
    routes,
    status_for_operator,
    status_of,
    upload,
)
from support.judges import assert_valid_eark, stored
from support.proxy import PREFIX, PUBLIC_HOST
from support.running import wait_for
from support.specimens import (
    add_rule,
    annotated_tga,
    careless,
    dip_files,
    grades,
    picture,
    python,
    stored_files,
    zipped,
)

pytestmark = pytest.mark.slow

PAGES = ("", "deliveries", "holdings", "formats", "migration", "fixity", "runs")


def test_the_empty_pages_say_what_to_do_first_and_work_by_keyboard(page):
    for name in PAGES:
        page.goto(name)
        expect(page.get_by_role("main")).to_contain_text(re.compile("Begin by|Upload one|First name a replica"))
        photograph(page, f"empty-{name or 'health'}")
    for key in ("Tab", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("heading", level=1)).to_have_text("Deliveries")


@pytest.mark.parametrize("warning", ["only one copy, so damage", "not scanned for viruses", "No risk feed is set"])
def test_each_optional_part_that_is_lacking_leads_to_its_page(page, warning):
    page.goto("")
    page.get_by_role("link", name=warning).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(re.compile("Fixity|Deliveries|Formats"))
    expect(page.get_by_role("main")).to_contain_text(warning)


def test_it_is_in_airflows_navigation(page):
    page.goto("../")
    page.locator("a[href$='plugin/aipflow']").click()
    expect(page.frame_locator("iframe").get_by_role("heading", level=1)).to_have_text("3 items need attention")
    photograph(page, "in-airflow")


def test_an_archivist_goes_from_a_faulty_sip_to_a_migrated_download(page, service, archive, mail, tmp_path):
    add_rule(archive, "fmt/116", "tiff", "pillow", approval=True)
    files = {"master/quay.bmp": picture("bmp"), "master/minutes.txt": FILES["minutes.txt"]}
    page.goto("")
    upload(page, packed(drf_sip(tmp_path / "faulty", {"Descriptive_IE": DESCRIBED[:2]}, files), "zip"))
    photograph(page, "progress")
    expect(page.get_by_role("heading", name="Refused")).to_be_visible()
    expect(page.get_by_role("row").filter(has_text="blocks")).to_contain_text("dcterms:title")
    photograph(page, "refused")
    [notice] = wait_for(lambda: mail.bodies("1 of 1 deliveries not stored"))
    assert "dcterms:title" in notice

    upload(page, packed(drf_sip(tmp_path / "fixed", files=files), "zip"))
    expect(page.get_by_role("heading", name="Stored")).to_be_visible()
    wait_for(lambda: service.http.get("/aipflow/api/approvals").json())
    page.goto("")
    photograph(page, "health-waiting")
    page.get_by_role("link", name="A migration is waiting for approval").click()
    photograph(page, "approval")
    page.get_by_role("button", name="Approve").click()
    wait_for(lambda: archive.list("quay.bmp")[0].version == 2)

    page.get_by_role("link", name="Holdings").click()
    page.get_by_role("searchbox").fill("harbour QUAY")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Harbour minutes").click()
    expect(page.get_by_role("main")).to_contain_text("version 2 of 2")
    photograph(page, "aip")
    aip = archive.show(archive.list("quay.bmp")[0].id)
    assert aip.versions[0].user == "archivist"
    migration = next(event for event in aip.events if event.type == "migration")
    assert "user:archivist" in migration.agents
    download_aip(page, tmp_path / "download")
    assert_valid_eark(tmp_path / "download" / aip.id)
    assert len(list((tmp_path / "download").rglob("quay*.tif*"))) == 1

    page.get_by_role("link", name="what changed").click()
    expect(page.get_by_role("row").filter(has_text="added").first).to_be_visible()
    photograph(page, "diff")
    page.go_back()
    page.get_by_role("link", name="See the proofs").click()
    wait_for(lambda: page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 2)
    photograph(page, "proofs")


def test_an_archivist_describes_a_damaged_bag_and_stores_it_with_a_reason(page, archive, tmp_path):
    rotten = packed(folder(bag(tmp_path / "rotten", {"a.txt": "sent"}), {"data/a.txt": "lost"}), "zip")
    page.goto("deliveries")
    page.get_by_text("Describe it").click()
    page.get_by_text("Store it in spite of a mismatch").click()
    for label, text in (("Title", "Quay ledgers"), ("Rules to accept", "BAG-CHECKSUM"), ("Reason", "No better copy")):
        page.get_by_label(label).fill(text)
    page.get_by_label("Upload a zip").set_input_files(rotten)
    photograph(page, "described")
    page.get_by_role("button", name="Start").click()

    [aip] = wait_for(lambda: archive.list("Quay ledgers"))
    [decision] = [event for event in archive.show(aip.id).events if event.type == "appraisal"]
    assert aip.flagged
    assert "user:archivist" in decision.agents
    assert "No better copy" in decision.detail


def test_an_archivist_decides_on_what_is_not_verified_and_a_viewer_only_looks(page, service, archive, tmp_path):
    add_rule(archive, "fmt/402", "tiff", "command", command=careless())
    files = {"kept.tga": annotated_tga(), "spurned.tga": annotated_tga(), "more.zip": zipped({"a.pcx": picture("PCX")})}
    aip = stored(archive, folder(tmp_path / "Harbour survey", files))
    service.trigger("technology_watch")
    wait_for(lambda: grades(archive, aip) == {"kept.tif": "altered", "spurned.tif": "altered"})

    page.goto("formats")
    expect(page.get_by_role("row").filter(has_text="fmt/402")).to_contain_text("2 altered")
    expect(page.get_by_role("row").filter(has_text="PCX")).to_contain_text("1 in containers")
    assert page.locator("#proof").bounding_box()["y"] < page.get_by_text("Files by risk").bounding_box()["y"]
    photograph(page, "formats-graded")
    page.locator("#proof").get_by_role("link", name="Harbour survey").click()
    expect(page.get_by_role("main")).to_contain_text("only the first page or frame")
    photograph(page, "undecided")
    assert 'name="answer"' not in service.client("reader").get(f"/aipflow/holdings/{aip.id}/proofs").text
    for name, answer in (("kept.tga", "Accept"), ("spurned.tga", "Reject")):
        result = page.locator("section").filter(has_text=name)
        result.get_by_label("Reason").fill(HOSTILE)
        result.get_by_role("button", name=answer, exact=True).click()
        expect(result).to_have_count(0)

    page.get_by_role("link", name="Show all").click()
    expect(page.locator("section").filter(has_text="kept.tga")).to_contain_text("by archivist")
    assert_shows_hostile_text_as_text(page)
    photograph(page, "decided")
    assert dip_files(archive, aip).keys() == {"kept.tif", "spurned.tga", "more.zip"}
    page.goto("formats")
    expect(page.get_by_role("row").filter(has_text="fmt/402")).to_contain_text("1 rejected")


def test_users_text_stays_text(page, service, hostile):
    aip_page = f"holdings/{hostile.aip_id}"
    delivery_page = f"deliveries/{hostile.job_id}"
    for name in ("", "deliveries", delivery_page, f"holdings?q={HOSTILE}", aip_page, f"{aip_page}/diff?old=1&new=2"):
        page.goto(name)
        assert_shows_hostile_text_as_text(page)
    for name in ("aips.xlsx", "findings.xlsx"):
        sheet = openpyxl.load_workbook(io.BytesIO(service.http.get(f"/aipflow/api/{name}").content)).active
        assert {cell.data_type for row in sheet for cell in row if cell.value == HOSTILE} == {"s"}
    for path in hostile.file_paths:
        response = service.http.get(
            f"/aipflow/api/aips/{hostile.aip_id}/file", params={"path": path}
        ).raise_for_status()
        assert response.headers["content-type"] == "application/octet-stream"
        assert response.headers["content-disposition"].startswith("attachment")


def test_every_route_needs_the_login_and_only_an_operator_changes_anything(service, hostile):
    anonymous = service.client()
    viewer = service.client("reader")
    operator = service.client("archivist")
    query = {"old": 1, "new": 2, "path": hostile.file_paths[0]}

    for method, path in routes(hostile):
        operator_status = status_for_operator(method, path)
        viewer_status = operator_status if method == "GET" else 403
        assert status_of(anonymous, method, path, query) == 401, (method, path)
        assert status_of(viewer, method, path, query) == viewer_status, (method, path)
        assert status_of(operator, method, path, query) == operator_status, (method, path)
    assert '<button class="main">Start' not in viewer.get("/aipflow/deliveries").text


def test_a_request_from_another_site_changes_nothing(service, hostile):
    browser = service.client("archivist", cookie=True)
    own_key = form_key(browser)
    other_users_key = form_key(service.client("admin", cookie=True))
    post_paths = [path for method, path in routes(hostile) if method == "POST"]

    for path in post_paths:
        for key, site in (("", "same-origin"), (other_users_key, "same-origin"), (own_key, "cross-site")):
            assert browser.post(path, data={"form_key": key}, headers={"Sec-Fetch-Site": site}).status_code == 403
    assert browser.post("/aipflow/runs/technology_watch", data={"form_key": own_key}).status_code == 303


def test_the_metrics_token_opens_only_the_metrics_and_the_health(service):
    token = (service.home / "airflow/metrics-token").read_text().strip()
    client = service.client()
    client.headers["Authorization"] = f"Bearer {token}"

    assert "aipflow_healthy 1" in client.get("/aipflow/metrics").text
    assert client.get("/aipflow/health").json()["ok"] is True
    assert client.get("/aipflow/api/aips").is_client_error


def test_the_api_answers_as_it_is_described(service, hostile):
    import jsonschema

    schemas = dict(json_schemas(service.http.get("/aipflow/api/openapi.json").json()))

    assert len(schemas) >= 10
    del schemas["/api/trials/{trial_id}"]  # the tests of trials check this one, as it needs a trial
    for template, schema in schemas.items():
        path = template.format(name=hostile.aip_id, job=hostile.job_id)
        jsonschema.validate(service.http.get(f"/aipflow{path}?old=1&new=2").json(), schema)


def test_every_address_that_the_dashboard_gives_has_the_prefix(page, service, hostile):
    for name in (*PAGES, f"holdings/{hostile.aip_id}", f"deliveries/{hostile.job_id}"):
        page.goto(name)
        addresses = page.evaluate("[...document.links, ...document.forms].map(node => node.href ?? node.action)")
        own_addresses = [address for address in addresses if PUBLIC_HOST in address]
        assert all(address.startswith(f"{service.proxy.public_url}/") for address in own_addresses), name

    assert service.http.get("/aipflow/api/openapi.json").json()["servers"] == [{"url": f"{PREFIX}/aipflow"}]
    assert [cookie["secure"] for cookie in page.context.cookies() if cookie["name"] == "_token"] == [True]


def test_a_login_leads_back_to_the_page_that_was_asked_for(service):
    browser = service.client()
    browser.headers.update({"Accept": "text/html", "Cookie": "_token=from-before-a-change-of-password"})

    login = httpx.URL(browser.get("/aipflow/holdings?q=a%26b").headers["location"])

    assert login.path == f"{PREFIX}/api/v2/auth/login"
    assert login.params["next"] == f"{PREFIX}/aipflow/holdings?q=a%26b"


def test_the_machine_itself_needs_neither_the_proxy_nor_the_prefix(service, tmp_path):
    token = (service.home / "airflow/metrics-token").read_text().strip()
    for prefix in ("", PREFIX):
        metrics = f"{service.url}{prefix}/aipflow/metrics"
        assert httpx.get(metrics, headers={"Authorization": f"Bearer {token}"}, trust_env=False).is_success
    assert service.client().get("/execution/health").status_code == 404

    status, [outcome], _ = service.aipflow("ingest", "--submit", folder(tmp_path / "box", {"a.txt": "submitted"}))

    assert (status, outcome["status"]) == (0, "stored")


def test_a_large_upload_and_its_download_pass_the_proxy(service):
    content = os.urandom(20 << 20)  # nginx allows 1 MiB unless it is told otherwise

    started = service.http.post("/aipflow/api/deliveries", files={"file": ("noise.bin", content)}).json()
    assert service.ended("ingest", started["run"])["state"] == "success"
    aip_id = service.http.get(f"/aipflow/api/deliveries/{started['jobs'][0]}").json()["id"]
    download = service.http.get(f"/aipflow/api/aips/{aip_id}/download")

    assert "gzip" not in download.headers.get("content-encoding", "")
    with tarfile.open(fileobj=io.BytesIO(download.content)) as tar:
        [member] = [member for member in tar if member.name.endswith("noise.bin")]
        assert tar.extractfile(member).read() == content


def test_a_path_must_lie_under_a_source_folder(service, archive, tmp_path):
    share = service.home.parent / "share"
    outside = folder(tmp_path / "private")
    inside = folder(share / "from the share", {"a.txt": "from the share"})
    (share / "link").symlink_to(outside)
    forbidden = [str(path) for path in (outside, share / "link", f"{share}/../archive/airflow")]

    for path in forbidden:
        assert service.http.post("/aipflow/api/deliveries", data={"path": path}).status_code == 403
    run = service.trigger("ingest", paths=[*forbidden, str(inside)])
    outcomes = service.get(f"{run['path']}/taskInstances/report/xcomEntries/outcomes")["value"]
    assert [outcome["status"] for outcome in outcomes] == ["refused"] * 3 + ["stored"]


def test_the_inbox_takes_deliveries_and_updates_with_no_command(service, archive, tmp_path):
    inbox = service.home / "inbox"
    for name in ("one", "two", "three"):
        folder(tmp_path / name, {"a.txt": f"dropped {name}"}).rename(inbox / name)
    wait_for(lambda: len(list(inbox.glob("_done/*/delivery/[ot]*"))) == 3)
    [receipt] = (json.loads(path.read_text()) for path in inbox.glob("_done/* one */receipt.json"))
    folder(inbox / "_partial-updates" / receipt["id"] / "more", {"b.txt": "dropped later"})
    wait_for(lambda: list(inbox.glob("_done/* more */receipt.json")))

    assert archive.show(receipt["id"]).version == 2
    assert service.newest_run("submission_update")["state"] == "success"
    assert len(service.get("dags/ingest/dagRuns?run_type=asset_triggered&state=success")["dag_runs"]) <= 2


def test_a_failed_run_says_why_without_a_log_or_leaving_the_dashboard(page, service):
    assert service.trigger("fixity_audit", aips=[HOSTILE])["state"] == "failed"
    page.goto("../plugin/aipflow")
    frame = page.frame_locator("iframe")
    frame.get_by_role("link", name=re.compile("fixity_audit failed.*planted")).click()
    row = frame.get_by_role("row").filter(has_text="fixity_audit")
    expect(row).to_contain_text(HOSTILE)
    photograph(page, "failed-run")
    row.get_by_role("button", name="Run now").click()
    expect(frame.get_by_role("status")).to_contain_text("An audit has been started")
    wait_for(lambda: not service.http.get("/aipflow/api/health").json()["failed_runs"])


def test_an_overdue_audit_is_reported_by_mail(service, archive, mail, tmp_path):
    aip = stored_files(archive, tmp_path, {"roll.txt": "long unread"})
    audit_dag = "/api/v2/dags/fixity_audit"
    service.http.patch(audit_dag, json={"is_paused": True}).raise_for_status()
    with writing(open_database(Home(service.home))) as connection:
        connection.execute(copies.update().where(copies.c.id == aip.id).values(checked=days_ago(1000)))

    service.trigger("technology_watch")

    assert "1 AIP on storage" in wait_for(lambda: mail.bodies("overdue"))[0]
    concerns = service.http.get("/aipflow/api/health").json()["concerns"]
    assert {"overdue", "paused"} <= {concern["kind"] for concern in concerns}

    service.http.patch(audit_dag, json={"is_paused": False}).raise_for_status()
    assert service.trigger("fixity_audit", aips=[aip.id])["state"] == "success"
    assert service.http.get("/aipflow/health").json()["ok"]


def test_damage_and_a_failed_migration_are_reported_and_lead_to_their_cause(page, service, archive, mail, tmp_path):
    add_rule(archive, "fmt/3", "png", "command", command=python("sys.exit('out of ink')"))
    stored_files(archive, tmp_path, {"a.gif": picture("gif")})
    aip = stored(archive, folder(tmp_path / "Parish ledgers", {"ledger.txt": "sound"}))
    next((service.home / "storage").rglob("ledger.txt")).write_text("rusty")

    page.goto("fixity")
    page.get_by_role("button", name="Audit now").click()

    assert aip.id in wait_for(lambda: mail.bodies("damage"))[0]
    assert "out of ink" in wait_for(lambda: mail.bodies("migration failed"))[0]
    assert service.http.get("/aipflow/health").status_code == 503
    for link, cause in (("has damage in", "ledger.txt"), ("failed or was rejected", "out of ink")):
        page.goto("")
        page.get_by_role("link", name=link).click()
        expect(page.get_by_role("main")).to_contain_text(cause)
    for name in PAGES:
        page.goto(name)
        photograph(page, name or "health")


def test_a_download_that_meets_damage_fails_for_all_to_see(service, archive, tmp_path):
    aip = stored_files(archive, tmp_path, {"deed.txt": "sound"})
    next((service.home / "storage").rglob("deed.txt")).write_text("rusty")

    with pytest.raises(httpx.TransportError):
        service.client("reader").get(f"/aipflow/api/aips/{aip.id}/download")
    assert aip.id in [state["id"] for state in service.http.get("/aipflow/api/copies").json()["damaged"]]


def test_a_delivery_that_a_mistake_in_the_settings_stops_ends_once_that_is_fixed(service, tmp_path):
    box = folder(tmp_path / "box", {"a.txt": "held up"})
    job = Job.open(Home(service.home), request_for(box))
    settings = service.home / "aipflow.toml"
    valid_settings = settings.read_text()
    settings.write_text(valid_settings.replace("quiet_seconds", "quiet_second"))
    assert "quiet_second" in service.http.get("/aipflow/health").text

    run = service.start("ingest", jobs=[job.id])
    wait_for(lambda: service.get(f"dags/ingest/dagRuns/{run}/taskInstances/report")["state"] == "up_for_retry", 300)
    settings.write_text(valid_settings)

    assert wait_for(lambda: job.outcome).status == "failed"
