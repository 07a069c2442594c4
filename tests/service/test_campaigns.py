"""A campaign of migrations on the real service."""

import shutil
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from aipflow import Archive
from aipflow.home import Home
from aipflow.repository.holdings import Holdings
from support.browser import logged_in, photograph
from support.campaigns import add_due_aips, migrated_count, window, with_limits
from support.running import RunningService, launched, wait_for
from support.specimens import add_rule, careless

LONG_WAIT_SECONDS = 1800


@contextmanager
def serving(archive):
    """Start the service, and yield it once a technology watch has seen what is due."""
    with launched(archive.home) as process:
        service = RunningService(archive.home, process)
        assert service.trigger("technology_watch")["state"] == "success"
        yield service


def migration_runs(service):
    return service.get("dags/migration/dagRuns?order_by=run_after")["dag_runs"]


def campaign(service):
    return service.http.get("/aipflow/api/migration").raise_for_status().json()


def wait_until_at_rest(service, state):
    """Wait until the campaign is in this state and its runs have ended. Check that a watch starts no other."""
    wait_for(lambda: campaign(service)["state"] == state, LONG_WAIT_SECONDS)
    wait_for(lambda: {run["state"] for run in migration_runs(service)} <= {"success", "failed"}, LONG_WAIT_SECONDS)
    assert service.trigger("technology_watch")["tasks"]["watch"] == "skipped"
    return campaign(service)


def stop_of(service, run):
    """Return what a run's report says of its stop, after checking that it pages nobody and does not read as done."""
    ended = service.ended("migration", run)
    assert (ended["state"], ended["tasks"]["report"]) == ("success", "skipped")
    stopped = service.get(f"{ended['path']}/taskInstances/report/xcomEntries/stopped")["value"]
    return stopped["reason"], stopped["done"], stopped["left"]


def run_with_work(status):
    [run] = [run["run"] for run in status["runs"] if run["done"]]
    return run


def claiming_runs(archive):
    return Holdings.open(Home(archive.home)).synced_catalogue().queue.runs()


@pytest.mark.slow
def test_the_service_keeps_to_a_pause_a_window_and_a_budget(archive, tmp_path):
    add_due_aips(archive, tmp_path, 5)
    archive = with_limits(archive.home, windows=[window(opens_in=-5, closes_in=120)], max_aips=2, batch=1)
    archive.pause_migration(reason="<b>new disks</b>")

    with serving(archive) as service, logged_in(service, "admin") as page:
        assert migration_runs(service) == []
        page.goto("migration")
        expect(page.get_by_role("main")).to_contain_text("<b>new disks</b>")
        photograph(page, "migration-paused")
        page.get_by_label("Reason").fill("the disks are in")
        page.get_by_role("button", name="Resume").click()

        status = wait_until_at_rest(service, "budget_spent")
        assert stop_of(service, run_with_work(status)) == ("budget_spent", 2, 3)
        assert (migrated_count(archive), status["done"], status["left"]) == (2, 2, 3)
        assert status["expected_end"] > status["until"]
        assert (status["decisions"][0]["user"], status["decisions"][0]["reason"]) == ("admin", "the disks are in")
        page.goto("migration")
        photograph(page, "migration-budget-spent")

        with_limits(archive.home, windows=[window(opens_in=120, closes_in=180)])
        assert stop_of(service, service.start("migration")) == ("outside_window", 0, 3)

        no_slots = {"pool": "conversions", "slots": 0, "include_deferred": False}
        service.http.patch("/api/v2/pools/conversions", json=no_slots).raise_for_status()
        form = {"ignore_windows": "true", "max_aips": "3"}
        run = service.http.post("/aipflow/api/runs/migration", data=form).json()["run"]
        path = f"dags/migration/dagRuns/{run}"
        wait_for(lambda: service.get(f"{path}/taskInstances/plan")["state"] == "success")
        assert claiming_runs(archive) == [run]
        service.http.patch(f"/api/v2/{path}", json={"state": "failed"}).raise_for_status()
        wait_for(lambda: not claiming_runs(archive))

        status = service.http.post("/aipflow/api/migration", data={"action": "cancel"}).json()
        assert (status["state"], status["cancelled"], migrated_count(archive)) == ("cancelled", 3, 2)


@pytest.fixture(scope="module")
def home_with_300_due(tmp_path_factory):
    parent = tmp_path_factory.mktemp("campaign")
    archive = Archive(parent / "home")
    (archive.home / "policy.toml").write_text("")
    # At a second each in two slots, no machine finishes them within a minute.
    add_rule(archive, "fmt/116", "tiff", "command", command=careless("import time; time.sleep(1)"))
    add_due_aips(archive, parent, 300)
    return with_limits(archive.home, windows=[window(opens_in=600, closes_in=660)]).home


@pytest.fixture
def large_archive(home_with_300_due, tmp_path):
    """An archive with 300 AIPs due, whose window is closed."""
    return Archive(shutil.copytree(home_with_300_due, tmp_path / "home"))


def in_minutes(minutes):
    return datetime.now(UTC).replace(second=0, microsecond=0) + timedelta(minutes=minutes)


@pytest.mark.long
def test_of_300_aips_none_starts_before_the_window_and_a_run_stops_at_its_budget(large_archive):
    with serving(large_archive) as service:
        assert (campaign(service)["state"], campaign(service)["left"]) == ("outside_window", 300)
        assert (migration_runs(service), migrated_count(large_archive)) == ([], 0)

        earliest_opening = in_minutes(1)
        with_limits(large_archive.home, windows=[window(opens_in=1, closes_in=120)], max_aips=20, batch=7)
        status = wait_until_at_rest(service, "budget_spent")

        first_run = migration_runs(service)[0]
        assert datetime.fromisoformat(first_run["start_date"]) >= earliest_opening
        assert stop_of(service, run_with_work(status)) == ("budget_spent", 20, 280)
        assert migrated_count(large_archive) == 20


@pytest.mark.long
def test_a_run_of_300_aips_stops_at_the_windows_end(large_archive):
    with_limits(large_archive.home, windows=[window(opens_in=-5, closes_in=120)], batch=50)
    with launched(large_archive.home) as process:
        service = RunningService(large_archive.home, process)
        wait_for(lambda: migrated_count(large_archive), LONG_WAIT_SECONDS)
        with_limits(large_archive.home, windows=[window(opens_in=-5, closes_in=1)], batch=50)
        time.sleep((in_minutes(1) - datetime.now(UTC)).total_seconds())
        at_closing = migrated_count(large_archive)
        status = wait_until_at_rest(service, "outside_window")

        done = migrated_count(large_archive)
        assert 0 < done <= at_closing + 2  # each slot finishes the AIP that it has begun
        assert stop_of(service, run_with_work(status)) == ("outside_window", done, 300 - done)
        assert (status["done"], status["left"]) == (done, 300 - done)
        assert status["expected_end"] > status["until"]


@pytest.mark.long
def test_a_pause_in_300_aips_outlasts_a_restart(large_archive):
    with_limits(large_archive.home, batch=50)
    with serving(large_archive) as service:
        wait_for(lambda: migrated_count(large_archive), LONG_WAIT_SECONDS)
        service.http.post("/aipflow/api/migration", data={"action": "pause"}).raise_for_status()
        status = wait_until_at_rest(service, "paused")
        done = migrated_count(large_archive)
        assert stop_of(service, run_with_work(status)) == ("paused", done, 300 - done)

    large_archive.reindex()
    with serving(large_archive) as service:
        assert campaign(service)["paused"]["user"] == "admin"
        assert migrated_count(large_archive) == done

        large_archive.resume_migration()
        assert wait_until_at_rest(service, "idle")["done"] == migrated_count(large_archive) == 300
        assert {run["state"] for run in migration_runs(service)} == {"success"}
