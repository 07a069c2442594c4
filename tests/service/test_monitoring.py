"""The metrics, and the Grafana dashboard and alert rules that use them."""

import json
import subprocess
import time
from contextlib import contextmanager, suppress

import httpx
import promql_parser
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from aipflow.home import Home
from aipflow.repository.holdings import Holdings
from aipflow.service.metrics import metrics_text
from aipflow.workflows.health import overview
from support import PROJECT
from support.builders import folder
from support.copies import with_replicas
from support.judges import documented, need
from support.running import RunningService, free_port, launched, wait_for
from support.sites import Site, away, file_with, unprivileged, with_mode
from support.specimens import picture, stored_files

MONITORING = PROJECT / "monitoring"
DAY_IN_NANOSECONDS = 86_400 * 10**9


def samples(archive):
    """Return the archive's metrics, as Prometheus's own parser reads them."""
    health = overview.health(Holdings.open(Home(archive.home)))
    parsed = []
    for family in text_string_to_metric_families(metrics_text(health).decode()):
        parsed += family.samples
    return parsed


def metric_values(archive):
    """Return each metric's value, by a tuple of its name without the prefix and its label values."""
    values = {}
    for sample in samples(archive):
        name = sample.name.removeprefix("aipflow_")
        values[(name, *sample.labels.values())] = sample.value
    return values


def dashboard_queries():
    """Return the PromQL queries of every panel in the Grafana dashboard."""
    queries = []
    for panel in json.loads((MONITORING / "grafana.json").read_text())["panels"]:
        queries += [target["expr"] for target in panel["targets"]]
    return queries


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


def test_the_dashboard_and_the_alerts_use_only_metrics_that_we_export(archive, tmp_path):
    stored_files(archive, tmp_path, {"a.txt": "a"})
    labels_by_metric = {sample.name: sample.labels.keys() for sample in samples(archive)}
    [group] = yaml.safe_load((MONITORING / "alerts.yaml").read_text())["groups"]
    alert_queries = [rule["expr"] for rule in group["rules"]]
    selectors = []

    def collect_selector(node):
        selector = getattr(node, "vector_selector", node)
        if isinstance(selector, promql_parser.VectorSelector):
            selectors.append(selector)

    for query in alert_queries + dashboard_queries():
        promql_parser.walk(promql_parser.parse(query), pre_visit=collect_selector)

    assert {selector.name for selector in selectors} == labels_by_metric.keys()
    for selector in selectors:
        for matcher in selector.matchers.matchers:
            assert matcher.name in labels_by_metric[selector.name]


@contextmanager
def prometheus(directory, service):
    """Run Prometheus with the manual's settings and our alert rules.

    Yield a function that queries its API, and returns an empty dictionary while Prometheus is starting.
    """
    documented_settings = documented("monitoring.md", "yaml").replace("/srv/archive", str(service.home))
    settings = yaml.safe_load(documented_settings.replace("127.0.0.1:8080", service.url.removeprefix("http://")))
    settings["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    settings["rule_files"] = [str(MONITORING / "alerts.yaml")]
    folder(directory, {"prometheus.yml": yaml.safe_dump(settings)})
    address = f"127.0.0.1:{free_port()}"

    def query_api(path, **parameters):
        with suppress(httpx.HTTPError):
            response = httpx.get(f"http://{address}/api/v1/{path}", params=parameters, trust_env=False)
            return response.raise_for_status().json()["data"]
        return {}

    options = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"]
    with subprocess.Popen(["prometheus", *options], cwd=directory) as process:
        try:
            yield query_api
        finally:
            process.terminate()


@pytest.mark.slow
def test_prometheus_scrapes_the_service_answers_each_panel_and_raises_the_alarm(archive, tmp_path):
    need("prometheus")
    stored_files(archive, tmp_path, {"a.txt": "a"})
    queries = dashboard_queries()
    with (
        launched(archive.home) as process,
        prometheus(tmp_path / "watcher", RunningService(archive.home, process)) as query_api,
    ):

        def firing_alerts():
            alerts = query_api("alerts")["alerts"]
            return [alert["annotations"]["summary"] for alert in alerts if alert["state"] == "firing"]

        wait_for(lambda: all(query_api("query", query=query).get("result") for query in queries))
        wait_for(lambda: {rule["health"] for rule in query_api("rules")["groups"][0]["rules"]} == {"ok"})
        assert firing_alerts() == []

        next((archive.home / "storage").rglob("a.txt")).write_text("b")
        list(archive.audit())

        assert wait_for(firing_alerts) == ["The copy storage has 1 damaged AIPs."]
