"""The real service: Airflow on SQLite, started by `aipflow serve`."""

import io
import os
import signal
import socket
import stat
import tarfile
import time
from pathlib import Path

import httpx
import psutil
import pytest

from aipflow import Archive
from aipflow.service import unpausing
from support.builders import bag, folder, packed, zip_of
from support.copies import with_replicas
from support.judges import assert_valid_eark, assert_valid_ocfl, command, content_of, documented, exported
from support.running import RunningService, launched, wait_for
from support.specimens import add_rule, picture, stored_files

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    home = tmp_path_factory.mktemp("service") / "my archive"
    folder(home / "dags", {"scanner.py": documented("extending.md", "python")})
    access = f'[access]\nsources = ["{home.parents[1]}"]\n[lanes]\nfiles = 200'
    with_replicas(Archive(home), home.parent / "replica", more=access)
    with launched(home) as process:
        running = RunningService(home, process)
        yield running
        descendants = running.descendants()
    _, still_alive = psutil.wait_procs(descendants, timeout=0)
    assert process.returncode == 0
    assert still_alive == []


def holdings_events(service):
    """Return the events of the holdings asset, oldest first, leaving out those of migrations."""

    def fetch_events():
        response = service.http.get("/api/v2/assets/events?order_by=timestamp&limit=100")
        # Airflow answers 500 while a run that an event created is still queued.
        return response.json() if response.is_success else None

    events = wait_for(fetch_events)["asset_events"]
    return [event for event in events if event["name"] == "aipflow_holdings" and event["source_dag_id"] != "migration"]


def test_it_listens_on_loopback_alone_behind_a_private_login(service):
    connections = []
    for process in service.descendants():
        if process.is_running():
            connections += process.net_connections()
    listening = [connection for connection in connections if connection.status == psutil.CONN_LISTEN]

    assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
    assert stat.S_IMODE(Path(service.announced["password_file"]).stat().st_mode) == 0o600
    assert httpx.get(f"{service.announced['url']}/api/v2/dags", trust_env=False).status_code == 401


def test_our_dags_are_unpaused_and_have_a_form(service):
    assert service.get("importErrors")["total_entries"] == 0
    for dag in service.get("dags")["dags"]:
        assert not dag["is_paused"]
        assert "example" not in dag["dag_id"]
    assert {"paths", "strict"} <= service.get("dags/ingest/details")["params"].keys()


def test_the_real_packages_have_their_results_through_the_service(service, real_packages):
    paths = [path for path, _, _ in real_packages.values()]

    status, outcomes, _ = service.aipflow("ingest", "--submit", *paths)

    assert status == 1
    results = [(Path(outcome["path"]), outcome["status"], outcome["flagged"]) for outcome in outcomes]
    assert results == list(real_packages.values())
    assert service.newest_run("ingest")["state"] == "failed"
    assert_valid_ocfl(Archive(service.home))


def test_a_refused_delivery_holds_back_no_other_and_shows_in_the_run(service, tmp_path):
    good = folder(tmp_path / "{{ 6 * 7 }}", {"a.txt": "through the form"})

    run = service.trigger("ingest", paths=[str(tmp_path / "absent"), str(good)])

    assert run["state"] == "failed"
    assert run["tasks"]["store"] == "success"
    assert run["tasks"]["report"] == "failed"
    absent_outcome, good_outcome = service.get(f"{run['path']}/taskInstances/report/xcomEntries/outcomes")["value"]
    assert absent_outcome["status"] == "refused"
    assert good_outcome["status"] == "stored"
    aip = Archive(service.home).show(good_outcome["id"])
    assert aip.title == "{{ 6 * 7 }}"
    assert aip.versions[0].user == "admin"
    assert holdings_events(service)[-1]["extra"] == {"aips": [{"id": aip.id, "version": 1}]}

    event_count = len(holdings_events(service))
    status, [repeated_outcome], _ = service.aipflow("ingest", "--submit", good)

    assert status == 0
    assert repeated_outcome["status"] == "unchanged"
    assert repeated_outcome["id"] == aip.id
    assert service.newest_run("ingest")["state"] == "success"
    assert len(holdings_events(service)) == event_count
    assert not list((service.home / "work").iterdir())


def test_large_deliveries_that_wait_for_their_pool_hold_back_no_small_one(service, tmp_path):
    def resize_pool(slots):
        pool = {"pool": "large_deliveries", "slots": slots, "include_deferred": False}
        service.http.patch("/api/v2/pools/large_deliveries", json=pool).raise_for_status()

    large = folder(tmp_path / "ledgers", {f"{number}.txt": f"Page {number}" for number in range(201)})
    small = [folder(tmp_path / f"postcard-{number}", {"a.txt": f"Postcard {number}"}) for number in range(26)]
    archive = Archive(service.home)
    resize_pool(0)

    run_id = service.start("ingest", paths=list(map(str, [large, *small])))

    wait_for(lambda: len(archive.list("postcard")) == 26)
    assert not archive.list("ledgers")
    resize_pool(1)
    run = service.ended("ingest", run_id)
    outcomes = service.get(f"{run['path']}/taskInstances/report/xcomEntries/outcomes")["value"]
    assert run["state"] == "success"
    assert [outcome["path"] for outcome in outcomes] == list(map(str, [large, *small]))
    assert service.get(f"{run['path']}/taskInstances/store/listMapped")["total_entries"] == 2

    for dag in ("replication", "fixity_audit"):
        run = service.trigger(dag)
        shares = service.get(f"{run['path']}/taskInstances/share/listMapped")["task_instances"]
        assert run["state"] == "success"
        assert [share["state"] for share in shares] == ["success"] * 2
    assert len(list((service.home.parent / "replica").glob("???/**/200.txt"))) == 1


def test_a_single_file_comes_by_upload_and_by_path_and_is_downloaded_as_it_was(service, tmp_path):
    folder(tmp_path, {"ferry.txt": "By path.", "cut.7z": b"7z\xbc\xaf\x27\x1c\0\4"})
    map_file = zip_of(tmp_path / "quay.KMZ", {"doc.kml": "<kml/>"}).read_bytes()
    service.http.post("/aipflow/api/deliveries", files={"file": ("quay.KMZ", map_file)}).raise_for_status()
    _, outcomes, _ = service.aipflow("ingest", "--submit", tmp_path / "cut.7z", tmp_path / "ferry.txt")
    assert [outcome["status"] for outcome in outcomes] == ["refused", "stored"]

    [aip] = wait_for(lambda: Archive(service.home).list("quay.KMZ"))
    download = service.http.get(f"/aipflow/api/aips/{aip.id}/download", params={"as": "original"}).raise_for_status()
    with tarfile.open(fileobj=io.BytesIO(download.content)) as tar:
        assert [tar.extractfile(member).read() for member in tar] == [map_file]


def damaged_bag(parent, name):
    """Make a bag whose only file no longer matches its checksum."""
    path = bag(parent / name, {name: "sent"})
    return folder(path, {f"data/{name}": "lost"})


def test_a_description_and_an_acceptance_reach_the_aip_by_form_upload_and_submit(service, tmp_path):
    by_form = damaged_bag(tmp_path, "x")
    by_upload = damaged_bag(tmp_path, "y")
    by_command = damaged_bag(tmp_path, "z")
    form = {"title": "{{ 6 * 7 }}", "fields": ["creator=Harbour Board"], "accept": ["BAG-CHECKSUM"], "reason": "Rot"}
    options = ["--title", form["title"], "--set", *form["fields"], "--accept", *form["accept"], "--reason", "Rot"]
    upload = {"file": ("y.zip", packed(by_upload, "zip").read_bytes())}

    service.http.post("/aipflow/api/deliveries", data=form, files=upload).raise_for_status()
    run = service.start("ingest", paths=[str(by_form)], **form)
    status, _, _ = service.aipflow("ingest", "--submit", by_command, *options)

    assert status == 0
    assert service.ended("ingest", run)["state"] == "success"
    archive = Archive(service.home)
    wait_for(lambda: len(archive.list("Harbour", "{{")) == 3)
    for summary in archive.list("Harbour", "{{"):
        aip = archive.show(summary.id)
        [decision] = [event for event in aip.events if event.type == "appraisal"]
        assert aip.title == "{{ 6 * 7 }}"
        assert aip.flagged
        assert "Rot" in decision.detail
        if aip.submissions[0].name == by_command.name:
            assert "user:admin" not in decision.agents
        else:
            assert "user:admin" in decision.agents

    response = service.http.post("/aipflow/api/deliveries", data={**form, "accept": "MALWARE"}, files=upload)
    assert "cannot be accepted" in response.text


def test_updates_go_through_their_own_dag(service, tmp_path):
    archive = Archive(service.home)
    aip = archive.ingest(folder(tmp_path / "box", {"first.txt": "to be updated"}))
    paths = [str(folder(tmp_path / name, {name: name})) for name in "ab"]

    run = service.trigger("submission_update", aip=aip.id, paths=paths, partial=True)

    assert run["state"] == "success"
    assert holdings_events(service)[-1]["extra"] == {"aips": [{"id": aip.id, "version": number} for number in (2, 3)]}

    status, [outcome], _ = service.aipflow("update", aip.id, folder(tmp_path / "c", {"c": "c"}), "--submit")

    assert status == 0
    assert outcome["version"] == 4
    assert service.newest_run("submission_update")["state"] == "success"
    assert sorted(content_of(archive.show(aip.id, version=3))) == ["a", "b", "first.txt"]
    assert sorted(content_of(archive.show(aip.id, version=4))) == ["c"]


def test_a_new_rule_leads_unattended_to_a_new_version_and_approval_holds_back_only_its_own(service, tmp_path):
    archive = Archive(service.home)
    automatic = stored_files(archive, tmp_path, {"a.gif": picture("gif")})
    needing_approval = stored_files(archive, tmp_path, {"a.jpeg": picture("jpeg")})

    add_rule(archive, "fmt/3", "png", "pillow")
    add_rule(archive, "fmt/43", "tiff", "pillow", approval=True)

    wait_for(lambda: archive.show(automatic.id).version == 2)
    assert_valid_eark(exported(archive, automatic))
    open_requests = "dags/migration/dagRuns/~/hitlDetails?response_received=false"
    [request] = wait_for(lambda: service.get(open_requests)["hitl_details"])
    assert needing_approval.id in request["body"]
    assert archive.show(needing_approval.id).version == 1

    run = request["task_instance"]["dag_run_id"]
    approval_url = f"/api/v2/dags/migration/dagRuns/{run}/taskInstances/approve/-1/hitlDetails"
    service.http.patch(approval_url, json={"chosen_options": ["Approve"]}).raise_for_status()

    assert service.ended("migration", run)["state"] == "success"
    migration = next(event for event in archive.show(needing_approval.id).events if event.type == "migration")
    assert "user:admin" in migration.agents

    repeated_run = service.trigger("migration", aips=[automatic.id, needing_approval.id])

    assert repeated_run["state"] == "success"
    assert archive.show(automatic.id).version == 2
    assert archive.show(needing_approval.id).version == 2


def test_a_worker_that_is_killed_is_retried_and_the_copies_are_kept_and_repaired(service, tmp_path):
    delivery = folder(tmp_path / "box", {"survivor.txt": "It survives."})
    run = service.start("ingest", paths=[str(delivery)])
    check_task = f"dags/ingest/dagRuns/{run}/taskInstances/check/0"

    worker_pid = wait_for(lambda: service.http.get(f"/api/v2/{check_task}").json().get("pid"))
    os.kill(worker_pid, signal.SIGKILL)

    assert service.ended("ingest", run)["state"] == "success"
    assert service.get(check_task)["try_number"] == 2

    [copy] = wait_for(lambda: list((service.home.parent / "replica").glob("???/**/survivor.txt")))
    [original] = (service.home / "storage").rglob("survivor.txt")
    aip = Archive(service.home).ingest(delivery)  # before the damage, which a delivery would repair
    original.write_text("It rots.")

    assert service.trigger("fixity_audit", aips=[aip.id], repair=False)["state"] == "failed"
    assert service.trigger("fixity_audit", aips=[aip.id])["state"] == "success"
    assert original.read_text() == copy.read_text() == "It survives."


def test_the_inbox_is_watched_again_as_soon_as_its_dag_is_unpaused(service):
    def set_paused(is_paused):
        service.http.patch("/api/v2/dags/ingest", json={"is_paused": is_paused}).raise_for_status()

    def has_watcher():
        assets = service.get("assets?name_pattern=aipflow_inbox")["assets"]
        return any(asset["watchers"] for asset in assets if asset["name"] == "aipflow_inbox")

    set_paused(True)
    (service.home / "aipflow.toml").touch()  # so that Airflow reads the DAG while it is paused
    wait_for(lambda: not has_watcher())
    time.sleep(2 * unpausing.CHECK_SECONDS)

    set_paused(False)

    assert wait_for(has_watcher)  # sooner than the five minutes after which Airflow would read the DAG by itself


def test_the_manuals_own_dag_runs(service, tmp_path):
    folder(tmp_path / "scans" / "Monday's scans", {"page.txt": "from the scanner"})

    run = service.trigger("scanner_ingest", folder=str(tmp_path / "scans"))

    assert run["state"] == "success"
    assert [aip.title for aip in Archive(service.home).list("monday")] == ["Monday's scans"]


def test_a_second_service_for_the_same_home_is_refused(service):
    status, _, errors = service.aipflow("serve", "--port", "0")

    assert status == 2
    assert service.announced["url"] in errors


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        _, port = taken.getsockname()
        status, _, errors = command(capsys, "serve", "--port", port)

    assert status == 3
    assert "--port" in errors


def descendants_if_several(process):
    """Return a process's descendants once there are at least two, and until then an empty list."""
    descendants = psutil.Process(process.pid).children(recursive=True)
    return descendants if len(descendants) >= 2 else []


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("stop_signal", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_command_even_while_it_starts(tmp_path, stop_signal):
    with launched(tmp_path / "home") as process:
        descendants = wait_for(lambda: descendants_if_several(process))
        process.send_signal(stop_signal)
        process.wait()

    assert wait_for(lambda: not any(map(is_alive, descendants)), 30)
