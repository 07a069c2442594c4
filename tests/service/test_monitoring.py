"""The metrics say what is known, keep counting upwards, and stay cheap."""

import threading
import time

import pytest

from aipflow.home import Home
from aipflow.model.counters import RunOutcome
from aipflow.model.overview import TaskFailure
from aipflow.repository.counters import count_run
from aipflow.repository.holdings import Holdings
from aipflow.service.metrics import metrics_text, scrape
from aipflow.service.monitor import FigureCache, Monitor
from aipflow.workflows.health import overview
from aipflow.workflows.health.runs import AirflowDag, EndedRun
from aipflow.workflows.migration.campaign import control
from aipflow_provider.dashboard.rendering import render
from support import PROJECT
from support.builders import folder
from support.copies import with_replicas
from support.metrics import health_of, metric_values, values_in
from support.sites import Site, away, file_with, unprivileged, with_mode
from support.specimens import picture, stored_files

DAY = 86_400
DAY_IN_NANOSECONDS = DAY * 10**9


def counter_values(archive):
    suffixes = ("_total", "_bucket", "_count", "_sum")
    return {key: value for key, value in metric_values(archive).items() if key[0].endswith(suffixes)}


def concern_kinds(archive, *dags):
    return {concern.kind for concern in health_of(archive, *dags).concerns}


def test_the_metrics_follow_what_happens(archive, tmp_path):
    replica = tmp_path / "replica"
    archive = with_replicas(archive, replica)
    archive.replicate()
    stored_files(archive, tmp_path, {"a.bmp": picture("bmp"), "b.txt": "b"})
    archive.ingest(tmp_path / "absent")
    folder(archive.home / "inbox" / "waiting")

    expected = {
        ("healthy",): 1,
        ("concerns",): 4,  # the lag, the refusal, no scanner and no feed
        ("aips",): 1,
        ("files",): 2,
        ("inbox_deliveries",): 1,
        ("migrations_due",): 1,
        ("deliveries_total", "stored"): 1,
        ("deliveries_total", "refused"): 1,
        ("copy_behind", str(replica)): 1,
        ("copy_never_audited", "storage"): 1,
        ("copy_verified", "storage"): 0,
    }
    assert expected.items() <= metric_values(archive).items()

    next((archive.home / "storage").rglob("b.txt")).write_text("c")
    list(archive.audit())

    values = metric_values(archive)
    assert values[("healthy",)] == 0
    assert values[("copy_damaged", "storage")] == 1


def test_the_metrics_count_what_is_diverged_unread_or_waiting_for_a_purge(tmp_path):
    site = Site(tmp_path, "replica")
    diverged = site.ingest({"a.txt": "Corrected twice"})
    site.ingest({"a.txt": "Out of bounds"})
    purged = site.ingest({"a.txt": "To be forgotten"})
    backup = site.back_up()
    site.archive.correct(diverged, {"title": "One way"})
    site.replicate()
    site.put_back(backup)
    site.archive.correct(diverged, {"title": "Another"})
    with with_mode(0, file_with("Out of bounds", site.storage)):
        unprivileged(site.archive.audit)
    with away(site.replica):
        site.purge(purged)

    expected = {
        ("healthy",): 0,
        ("copy_diverged", str(site.replica)): 1,
        ("copy_unknown", "storage"): 1,
        ("copy_purges_pending", str(site.replica)): 1,
    }
    assert expected.items() <= metric_values(site).items()


def test_an_audit_that_has_not_run_becomes_overdue_and_is_reported_once_a_day(archive, tmp_path, monkeypatch):
    stored_files(archive, tmp_path, {"a.txt": "a"})
    holdings = Holdings.open(Home(archive.home))
    now = time.time_ns()
    assert overview.overdue_notice(holdings) == []

    monkeypatch.setattr("time.time_ns", lambda: now + 100 * DAY_IN_NANOSECONDS)

    values = metric_values(archive)
    assert values[("healthy",)] == 0
    assert values[("copy_overdue", "storage")] == 1
    first_notice = overview.overdue_notice(holdings)
    second_notice = overview.overdue_notice(holdings)
    assert len(first_notice) == 1
    assert len(second_notice) == 0


def test_a_purge_a_rollback_and_a_reindex_change_no_counter(tmp_path):
    site = Site(tmp_path)
    kept = site.ingest({"a.txt": "12345"})
    purged = site.ingest({"a.txt": "123", "b.txt": "1234"})
    site.update(kept, {"c.txt": "12"})
    before = counter_values(site)
    assert before["deliveries_total", "stored"] == 3
    assert before[("ingested_files_total",)] == 4
    assert before[("ingested_bytes_total",)] == 14
    assert before[("delivery_duration_seconds_count",)] == 3
    assert before["step_duration_seconds_count", "store"] == 3
    assert before[("delivery_duration_seconds_sum",)] > 0

    site.purge(purged)
    site.archive.rollback(kept, 1)
    (site.home / "catalogue.sqlite").unlink()
    site.archive.reindex()

    assert counter_values(site) == before
    assert metric_values(site)[("aips",)] == 1


def test_a_home_without_counters_goes_on_from_its_catalogues_totals(archive, tmp_path):
    archive.ingest(tmp_path / "absent")
    (archive.home / "state/delivery-counters.json").unlink()

    archive.ingest(tmp_path / "also absent")

    assert metric_values(archive)["deliveries_total", "refused"] == 2


def test_the_last_success_outlasts_airflows_database_and_never_is_not_fine(archive):
    values = metric_values(archive, AirflowDag("fixity_audit"))
    assert values["dag_last_success_timestamp_seconds", "fixity_audit"] == 0
    assert time.time() + DAY < values["dag_success_due_timestamp_seconds", "fixity_audit"] < time.time() + 3 * DAY

    run = EndedRun("scheduled", has_succeeded=True, ended=1_700_000_000)
    metric_values(archive, AirflowDag("fixity_audit", latest_run=run, latest_success=run))

    cleaned = metric_values(archive, AirflowDag("fixity_audit"))
    assert cleaned["dag_last_success_timestamp_seconds", "fixity_audit"] == 1_700_000_000


def test_a_dag_is_late_only_for_the_time_that_it_was_not_paused(archive, monkeypatch):
    def is_late(*, is_paused):
        return "late" in concern_kinds(archive, AirflowDag("fixity_audit", is_paused=is_paused))

    now = time.time()
    assert not is_late(is_paused=False)

    monkeypatch.setattr("time.time", lambda: now + 30 * DAY)
    assert is_late(is_paused=False)
    assert not is_late(is_paused=True)
    assert not is_late(is_paused=False)


@pytest.mark.parametrize("settings", ['audit = ""', 'audit = "0 0 30 2 *"'])
def test_no_success_is_due_from_a_dag_without_a_schedule(archive, settings):
    folder(archive.home, {"aipflow.toml": f"[schedules]\n{settings}"})

    values = metric_values(archive, *map(AirflowDag, ("fixity_audit", "replication", "ingest")))

    assert not [key for key in values if key[0] == "dag_success_due_timestamp_seconds"]


def test_a_run_has_failed_unless_it_only_reported_a_refusal_or_a_person_cancelled_it(archive):
    def has_failed(*tasks):
        failures = [TaskFailure(task, "Why") for task in tasks]
        dag = AirflowDag("ingest", latest_run=EndedRun("run", has_succeeded=False, ended=1), failures=failures)
        return metric_values(archive, dag)["dag_last_run_failed", "ingest"]

    assert has_failed("large.receive", "report")
    assert has_failed()
    assert not has_failed("report")

    count_run(Home(archive.home), "ingest", "run", RunOutcome.CANCELLED, seconds=1)
    assert not has_failed("receive")

    count_run(Home(archive.home), "ingest", "run", RunOutcome.FAILED, seconds=1)  # after it was cleared
    assert has_failed("receive")


def test_a_delivery_that_waits_for_hours_is_stuck_unless_a_person_has_paused_the_inbox(archive, monkeypatch):
    folder(archive.home / "inbox" / "waiting")
    now = time.time()
    monkeypatch.setattr("time.time", lambda: now + DAY)

    values = metric_values(archive, AirflowDag("ingest"))
    assert values["inbox_stuck_deliveries", "ready"] == 1
    assert values[("inbox_oldest_age_seconds",)] == pytest.approx(DAY, abs=600)
    assert "inbox" in concern_kinds(archive)

    paused = metric_values(archive, AirflowDag("ingest", is_paused=True))
    folder(archive.home, {"aipflow.toml": "[inbox]\nautomatic = false"})
    for values in (paused, metric_values(archive)):
        assert values["inbox_stuck_deliveries", "ready"] == 0
        assert values[("inbox_paused",)] == 1
        assert values[("healthy",)] == 1


def test_a_paused_campaign_is_shown_with_its_progress_and_is_healthy(archive, tmp_path):
    stored_files(archive, tmp_path, {"a.bmp": picture("bmp")})
    control.pause(Holdings.open(Home(archive.home)), "kim", "New disks")

    values = metric_values(archive)

    assert values["campaign_state", "paused"] == 1
    assert values["campaign_aips", "left"] == 1
    assert values[("healthy",)] == 1
    assert ("campaign_expected_end_timestamp_seconds",) not in values
    assert "New disks" in render("health", health=health_of(archive)).body.decode()


@pytest.mark.parametrize(
    ("file", "part", "missing"),
    [
        ("state/delivery-counters.json", "counters", "deliveries_total"),
        ("state/run-counters.json", "airflow", "failed_runs"),
        ("policy.toml", "policy", "migrations_due"),
    ],
)
def test_what_cannot_be_read_is_unknown_and_hides_nothing_else(archive, file, part, missing):
    assert missing in {key[0] for key in metric_values(archive)}
    (archive.home / file).write_text("{")

    values = metric_values(archive)

    assert missing not in {key[0] for key in values}
    assert values["readable", part] == 0
    assert values[("healthy",)] == 0
    assert values["copy_damaged", "storage"] == 0
    assert render("health", health=health_of(archive)).status_code == 200


def test_a_scrape_of_a_lost_storage_succeeds_and_says_so(archive):
    health_of(archive)
    with away(archive.home / "storage"):
        values = values_in(scrape(Monitor(lambda: health_of(archive))))

    assert {key[0] for key in values} == {"build_info", "healthy", "readable"}
    assert values[("healthy",)] == 0


def test_a_scrape_does_not_wait_for_a_reading_that_hangs(archive, monkeypatch):
    health = health_of(archive)
    may_finish = threading.Event()
    monitor = Monitor(lambda: may_finish.wait() and health)
    with monkeypatch.context() as patch:
        patch.setattr("aipflow.service.monitor.WAIT_SECONDS", 0)
        values = values_in(scrape(monitor))
    may_finish.set()

    assert ("healthy",) not in values
    assert values["readable", "archive"] == 0
    assert values_in(scrape(monitor))[("healthy",)] == 1


def test_a_large_catalogue_is_not_counted_again_until_there_is_damage(archive, tmp_path, monkeypatch):
    monkeypatch.setattr("aipflow.service.monitor.LARGE_ARCHIVE", 0)
    monkeypatch.setattr("aipflow.service.monitor.REST_FACTOR", 10**9)
    stored_files(archive, tmp_path, {"a.txt": "a"})
    holdings = Holdings.open(Home(archive.home))
    cache = FigureCache()
    first = cache.figures(holdings)
    assert cache.figures(holdings) is first

    next((archive.home / "storage").rglob("a.txt")).write_text("b")
    list(archive.audit())

    assert cache.figures(holdings).copies[0].damaged == 1


@pytest.mark.long
def test_a_million_aips_are_counted_once_for_many_scrapes(archive, monkeypatch):
    monkeypatch.syspath_prepend(PROJECT)
    from benchmark.large_catalogue import fill

    archive.list()
    fill(archive.home, aip_count=1_000_000, files_per_aip=0)
    cache = FigureCache()

    def read():
        return overview.health(Holdings.open(Home(archive.home)), read_figures=cache.figures)

    first = read()
    started = time.process_time()
    counted_at = {values_in(metrics_text(read()))[("catalogue_read_timestamp_seconds",)] for _ in range(20)}
    print(f"{(time.process_time() - started) / 20:.3f} CPU-seconds for each scrape")

    assert first.aips == 1_000_000
    assert counted_at == {first.counted_at}
