"""Budgets, windows, the reserve, pausing and cancelling, without Airflow."""

import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from aipflow import Archive
from aipflow.errors import EnvironmentFault, WrongCall
from aipflow.home import Home
from aipflow.model.outcome import Migrated
from aipflow.repository.holdings import Holdings
from aipflow.system.users import current_user
from aipflow.workflows.approval import answer_request, request_for_approval
from aipflow.workflows.migration import batches
from aipflow.workflows.migration.campaign import periods
from aipflow.workflows.migration.campaign.dag_runs import end_part, plan_run
from aipflow.workflows.migration.campaign.gate import open_gate
from aipflow.workflows.migration.campaign.ledger import Cost, RunTerms
from aipflow.workflows.migration.campaign.watcher import CampaignWatcher
from aipflow.workflows.watch.report import watch_and_queue
from support.builders import folder
from support.campaigns import add_due_aips, migrated_count, window, with_limits
from support.copies import with_replicas
from support.judges import assert_valid_ocfl, command
from support.specimens import add_rule, picture

BITMAP_BYTES = len(picture("bmp"))
BITMAP = "fmt/116"


@pytest.fixture(scope="module")
def three_due(tmp_path_factory):
    parent = tmp_path_factory.mktemp("campaign")
    archive = Archive(parent / "home")
    add_due_aips(archive, parent, 3)
    return archive.home


@pytest.fixture
def archive(three_due, tmp_path):
    """An archive with three AIPs due."""
    return Archive(shutil.copytree(three_due, tmp_path / "home"))


@pytest.fixture
def let_pass(monkeypatch):
    """Return a function that puts the campaign's clock ahead."""
    real_present = periods.present
    return lambda **time: monkeypatch.setattr(periods, "present", lambda: real_present() + timedelta(**time))


def holdings(archive):
    return Holdings.open(Home(archive.home))


def service_terms(run, **terms):
    return RunTerms(run=run, user="service", dag="migration", is_automatic=True, **terms)


def run_as_service(archive, run):
    """Do what the DAG does with the work that needs no approval. Return why it stopped, if it did."""
    terms = service_terms(run)
    for batch in plan_run(holdings(archive), terms, [], retry=False).batches:
        batches.migrate_batch(holdings(archive), batch, terms, retry=False)
    return end_part(holdings(archive), run, approval=False)


def would_start(archive):
    """Tell whether the watch would start a run."""
    _, waiting = watch_and_queue(holdings(archive))
    return waiting > 0


def new_watcher():
    return CampaignWatcher(count_active=lambda dag, runs: len(runs))


def test_a_command_stops_at_its_budget_and_says_what_is_left(archive, capsys):
    assert archive.migration_status().aips_per_hour is None

    status, [result, stop], _ = command(capsys, "migrate", "--max-bytes", 2 * BITMAP_BYTES - 1, "--json")

    assert (status, result["status"], migrated_count(archive)) == (0, "stored", 1)
    assert (stop["status"], stop["reason"], stop["done"], stop["left"]) == ("stopped", "budget_spent", 1, 2)
    assert not would_start(archive)
    _, [progress], _ = command(capsys, "migrate", "--status", "--json")
    assert (progress["state"], progress["done"], progress["left"]) == ("budget_spent", 1, 2)
    assert progress["aips_per_hour"] > 0
    assert progress["expected_end"] >= progress["until"]

    assert archive.migrate(max_aips=2).stopped is None
    assert [run.state for run in archive.migration_status().runs] == ["complete", "budget_spent"]


def test_an_aip_larger_than_the_budget_goes_alone_and_a_budget_of_nothing_is_refused(archive):
    with pytest.raises(WrongCall, match="allows nothing"):
        archive.migrate(max_aips=0)

    assert len(archive.migrate(max_bytes=1)) == 1


def test_the_services_runs_share_one_budget_until_it_is_renewed(archive, let_pass):
    archive = with_limits(archive.home, max_aips=2, batch=1, windows=[window(opens_in=-5, closes_in=60)])
    watcher = new_watcher()

    stopped = run_as_service(archive, "first")
    assert (stopped.reason, stopped.done, stopped.left) == ("budget_spent", 2, 1)

    (archive.home / "catalogue.sqlite").unlink()
    archive.resume_migration()
    assert not would_start(archive)
    assert not watcher.has_news()
    assert run_as_service(archive, "second").done == 0

    let_pass(days=7)
    assert [watcher.has_news(), watcher.has_news()] == [True, False]
    assert run_as_service(archive, "third") is None
    assert migrated_count(archive) == 3


def test_batches_in_parallel_and_their_retries_spend_the_budget_exactly(archive):
    home = Home(archive.home)
    terms = service_terms("run", max_aips=7)
    cost = Cost(read_bytes=1, written_bytes=1)

    def pass_through(aip):
        with open_gate(home, terms, batch=aip, aips=1) as gate:
            is_admitted = gate.admit(aip, cost, left=1)
            if is_admitted:
                gate.finish(Migrated(aip, "stored", 2, converted=1, failed=0, pending=0, findings=[]), left=0)
            return is_admitted

    with open_gate(home, terms, batch="killed", aips=1) as gate:
        assert gate.admit("killed", cost, left=1)
    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(pass_through, map(str, range(20)))) == 6
    assert pass_through("killed")

    [run] = archive.migration_status().runs
    assert (run.state, run.done, run.left) == ("budget_spent", 7, 14)


def test_a_run_stops_at_the_windows_end_and_the_service_goes_on_in_the_next(archive, let_pass):
    archive = with_limits(archive.home, windows=[window(opens_in=-5, closes_in=60)])

    results = archive.migrate(each=lambda _: let_pass(hours=2))

    assert (len(results), results.stopped.reason, results.stopped.left) == (1, "outside_window", 2)
    assert [result.status for result in archive.migrate(dry_run=True)] == ["planned"] * 2
    assert not would_start(archive)
    assert not new_watcher().has_news()
    assert len(archive.migrate(max_aips=1, ignore_windows=True)) == 1
    let_pass(days=7)
    assert new_watcher().has_news()


def test_a_limit_that_is_set_during_a_run_stops_it(archive):
    results = archive.migrate(each=lambda _: with_limits(archive.home, max_aips=1))

    assert (len(results), results.stopped.reason) == (1, "budget_spent")


def test_the_reserve_counts_what_will_be_written_also_by_others(archive, capsys, monkeypatch):
    archive = with_limits(archive.home, reserve_bytes=10**9)
    usage = shutil.disk_usage(archive.home)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=10**9 + BITMAP_BYTES))

    status, output, _ = command(capsys, "migrate")
    assert status == 3
    assert "0 AIPs done and 3 left" in output
    assert "reserve_bytes" in output
    assert archive.migration_status().state == "low_on_space"
    assert not new_watcher().has_news()

    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=10**9 + 10**6))
    assert new_watcher().has_news()
    with open_gate(Home(archive.home), service_terms("other"), aips=1) as gate:
        assert gate.admit("large", Cost(read_bytes=1, written_bytes=10**6), left=1)
        assert archive.migrate().stopped.reason == "low_on_space"
    assert migrated_count(archive) == 0


def test_a_pause_stops_a_run_and_outlasts_the_catalogue_and_the_state(archive, capsys):
    results = archive.migrate(each=lambda _: Archive(archive.home).pause_migration(reason="new disks"))
    assert (len(results), results.stopped.reason) == (1, "paused")

    (archive.home / "catalogue.sqlite").unlink()
    (archive.home / "state/migration.json").unlink()
    archive.reindex()
    status = archive.migration_status()
    assert (status.state, status.paused.user, status.paused.reason) == ("paused", current_user(), "new disks")
    assert status.expected_end is None
    assert "new disks" in command(capsys, "migrate", "--ignore-windows")[1]
    assert run_as_service(archive, "run").reason == "paused"
    assert not new_watcher().has_news()
    assert migrated_count(archive) == 1
    assert_valid_ocfl(archive)

    assert command(capsys, "migrate", "--resume")[0] == 0
    assert new_watcher().has_news()


def test_a_damaged_record_of_a_pause_lets_nothing_through(archive):
    archive.pause_migration()
    (archive.home / "storage/migration.json").write_text("rot")
    assert archive.migrate().stopped.reason == "paused"

    (archive.home / "state/migration.json").write_text("rot")
    with pytest.raises(EnvironmentFault, match="is damaged"):
        archive.migrate()


def test_what_is_cancelled_stays_so_until_a_person_asks_for_it(archive, tmp_path):
    terms = service_terms("run")
    [batch] = plan_run(holdings(archive), terms, [], retry=False).batches

    status = archive.cancel_migration(reason="wrong rule")

    assert (status.state, status.left, status.cancelled) == ("cancelled", 0, 3)
    assert holdings(archive).synced_catalogue().queue.runs() == []
    assert batches.migrate_batch(holdings(archive), batch, terms, retry=False).results == []
    assert "wrong rule" in end_part(holdings(archive), "run", approval=False).message
    archive.resume_migration()
    archive.reindex()
    assert not would_start(archive)

    [newcomer] = add_due_aips(archive, tmp_path, 1)
    assert [result.id for result in archive.migrate()] == [newcomer]
    assert len(archive.migrate(batch.aips[0])) == 1
    assert len(archive.migrate(retry=True, dry_run=True)) == archive.migration_status().cancelled == 2
    assert archive.reinstate_migration().left == 2
    assert would_start(archive)


def test_a_run_that_airflow_no_longer_runs_gives_up_its_claims(archive):
    plan_run(holdings(archive), service_terms("deleted"), [], retry=False)
    new_watcher().has_news()
    assert not would_start(archive)

    CampaignWatcher(count_active=lambda dag, runs: 0).has_news()

    assert would_start(archive)
    assert [(run.state, run.left) for run in archive.migration_status().runs] == [("failed", 3)]


@pytest.mark.slow
def test_a_command_that_is_killed_reads_neither_as_running_nor_as_complete(archive):
    code = "import os, aipflow; aipflow.Archive().migrate(each=lambda _: os.kill(os.getpid(), 9))"

    assert subprocess.run([sys.executable, "-c", code]).returncode == -signal.SIGKILL

    status = archive.migration_status()
    assert (status.state, status.done, status.left, status.expected_end) == ("due", 1, 2, None)
    assert [(run.state, run.left) for run in status.runs] == [("failed", 2)]


def test_an_approval_outside_the_window_holds_for_the_next(archive, let_pass):
    (archive.home / "policy.toml").write_text("")
    add_rule(archive, BITMAP, "tiff", "pillow", approval=True)
    archive = with_limits(archive.home, windows=[window(opens_in=60, closes_in=120)])
    terms = service_terms("asking")
    assert would_start(archive)
    unapproved = plan_run(holdings(archive), terms, [], retry=False).unapproved
    request_for_approval(holdings(archive), "asking", unapproved, retry=False)

    [batch] = answer_request(holdings(archive), "asking", "kim", is_approved=True)
    assert batches.migrate_batch(holdings(archive), batch, terms, retry=False).stopped.reason == "outside_window"
    end_part(holdings(archive), "asking", approval=True)

    assert not would_start(archive)
    let_pass(minutes=90)
    assert run_as_service(archive, "in the window") is None
    assert migrated_count(archive) == 3
    [migration] = [event for event in archive.show(unapproved[0]).events if event.type == "migration"]
    assert "user:kim" in migration.agents


@pytest.mark.parametrize("has_stopped_first", [False, True])
@pytest.mark.slow
def test_an_approval_does_not_cover_an_aip_that_was_updated_after_the_request(archive, tmp_path, has_stopped_first):
    (archive.home / "policy.toml").write_text("")
    add_rule(archive, BITMAP, "tiff", "pillow", approval=True)
    terms = service_terms("asking")
    assert would_start(archive)
    unapproved = plan_run(holdings(archive), terms, [], retry=False).unapproved
    request_for_approval(holdings(archive), "asking", unapproved, retry=False)
    [batch] = answer_request(holdings(archive), "asking", "kim", is_approved=True)
    if has_stopped_first:
        archive.pause_migration()
        batches.migrate_batch(holdings(archive), batch, terms, retry=False)
        archive.resume_migration()

    archive.update(unapproved[0], folder(tmp_path / "late", {"late.bmp": picture("BMP", seed=9)}), partial=True)
    if has_stopped_first:
        results = archive.migrate()
    else:
        results = batches.migrate_batch(holdings(archive), batch, terms, retry=False).results

    assert {result.id: result.converted for result in results} == {unapproved[0]: 0, **dict.fromkeys(unapproved[1:], 1)}
    assert archive.migration_status().awaiting_approval == 1


def test_a_budget_is_renewed_at_midnight_if_the_watchs_date_never_comes(archive):
    folder(archive.home, {"aipflow.toml": '[schedules]\nwatch = "0 2 30 2 *"'})

    assert Archive(archive.home).migrate(max_aips=1).stopped.until.endswith("T00:00:00Z")


def test_a_damaged_aip_does_not_use_up_every_budget(archive):
    first = archive.migrate(dry_run=True)[0].id
    next((archive.home / "storage").glob(f"*/*/*/*{first[-12:]}/v1/**/a.bmp")).write_text("rot")

    assert [result.status for result in archive.migrate(max_aips=1)] == ["failed"]
    assert [result.status for result in archive.migrate(max_aips=1)] == ["stored"]
    assert [result.status for result in archive.migrate(first)] == ["failed"]
    assert (archive.migration_status().runs[0].state, archive.migration_status().runs[0].bytes) == ("partial", 0)


@pytest.mark.slow
def test_migration_at_ingest_obeys_a_pause_and_the_services_budget(archive, tmp_path):
    (archive.home / "policy.toml").write_text("")
    add_rule(archive, BITMAP, "tiff", "pillow", at_ingest=True)
    archive = with_limits(archive.home, max_aips=1, windows=[window(opens_in=-5, closes_in=60)])

    def ingest(seed):
        outcome = archive.ingest(folder(tmp_path / f"new-{seed}", {"a.bmp": picture("bmp", seed=seed)}))
        return outcome.version, [finding.message for finding in outcome.findings if "DEFERRED" in finding.rule]

    archive.pause_migration()
    version, [deferral] = ingest(10)
    assert version == 1
    assert "paused" in deferral

    archive.resume_migration()
    assert ingest(11) == (2, [])
    version, [deferral] = ingest(12)
    assert version == 1
    assert "budget of 1 AIP is spent" in deferral


@pytest.mark.parametrize("words", [("--pause", "some-id"), ("--cancel", "--dry-run"), ("--reason", "none")])
def test_options_that_do_not_go_together_change_nothing(archive, capsys, words):
    assert command(capsys, "migrate", *words)[0] == 2
    assert archive.migration_status().decisions == []
    assert migrated_count(archive) == 0


def test_a_pause_and_a_cancellation_come_back_with_a_restore_into_a_new_home(archive, tmp_path):
    archive = with_replicas(archive, tmp_path / "replica")
    archive.adopt()  # as this home is a copy
    archive.cancel_migration(reason="Wrong target")
    archive.replicate()
    archive.pause_migration(reason="New disks")
    archive.replicate()
    restored = with_replicas(Archive(tmp_path / "new home"), tmp_path / "replica")

    restored.restore()

    status = restored.migration_status()
    assert status.paused.reason == "New disks"
    assert status.cancelled == 3
    assert_valid_ocfl(restored)
