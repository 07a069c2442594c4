"""The alert rules and the Grafana dashboard, as promtool and Prometheus judge them."""

import json
import re
import subprocess
import time
from contextlib import contextmanager, suppress

import httpx
import promql_parser
import pytest
import yaml
from markdown.extensions.toc import slugify
from msgspec.structs import replace

from aipflow import Archive
from aipflow.service.client import DAGS
from aipflow.service.metrics import metrics_text
from aipflow.workflows.health.runs import AirflowDag
from support import PROJECT
from support.browser import logged_in, photograph
from support.builders import folder
from support.judges import documented, need
from support.metrics import health_of, samples_in, values_in
from support.running import RunningService, free_port, launched, wait_for
from support.specimens import stored_files

ALERTS = PROJECT / "monitoring/alerts.yaml"
[GROUP] = yaml.safe_load(ALERTS.read_text())["groups"]
RULES = {rule["alert"].removeprefix("Aipflow"): rule for rule in GROUP["rules"]}
PANELS = json.loads((PROJECT / "monitoring/grafana.json").read_text())["panels"]
QUERIES = [target["expr"] for panel in PANELS for target in panel["targets"]]

# For each alert, series that make it fire. They have a sample every five minutes, in promtool's notation.
TROUBLES = {
    "Silent": {"aipflow_healthy": "_", "up": "0"},
    "Unhealthy": {"aipflow_healthy": "0"},
    "FiguresUnknown": {'aipflow_readable{part="inbox"}': "0"},
    "Damage": {'aipflow_copy_damaged{copy="storage"}': "1"},
    "Diverged": {'aipflow_copy_diverged{copy="storage"}': "1"},
    "Unreadable": {'aipflow_copy_unknown{copy="storage"}': "1"},
    "PurgePending": {'aipflow_copy_purges_pending{copy="storage"}': "1"},
    "NeverAudited": {'aipflow_copy_never_audited{copy="storage"}': "1", 'aipflow_copy_verified{copy="storage"}': "0"},
    "AuditOverdue": {'aipflow_copy_overdue{copy="storage"}': "1"},
    "ReplicaBehind": {'aipflow_copy_behind{copy="storage"}': "1"},
    "DiskFilling": {"aipflow_free_bytes": "1000-1"},
    "DiskLow": {'aipflow_disk_free_bytes{disk="inbox"}': "1"},
    "RunFailed": {'aipflow_dag_runs_total{dag="ingest",outcome="failed"}': "0+1"},
    "NoRecentSuccess": {'aipflow_dag_success_due_timestamp_seconds{dag="fixity_audit"}': "1"},
    "DeliveryFailed": {'aipflow_deliveries_total{status="failed"}': "0+1"},
    "InboxStuck": {'aipflow_inbox_stuck_deliveries{cause="ready"}': "1"},
    "IngestStalled": {'aipflow_dag_active_runs{dag="ingest"}': "1"},
    "InboxUnreachable": {'aipflow_watched_prefix_reachable{prefix="s3://bucket/in"}': "0"},
    "MigrationFailed": {"aipflow_migrations_failed": "0+1"},
    "MigrationLacksSpace": {'aipflow_campaign_state{state="low_on_space"}': "1"},
}
ALL_PAUSED = {f'aipflow_dag_paused{{dag="{dag}"}}': "1" for dag in DAGS}
# What follows from deliberate pauses, rejections and cancellations.
AFTER_PAUSES = {
    **ALL_PAUSED,
    **TROUBLES["NeverAudited"],
    **TROUBLES["ReplicaBehind"],
    **TROUBLES["IngestStalled"],
    'aipflow_dag_runs_total{dag="migration",outcome="cancelled"}': "0+1",
    'aipflow_campaign_state{state="paused"}': "1",
    "aipflow_inbox_deliveries": "5",
    "aipflow_inbox_oldest_age_seconds": "0+300",
    "aipflow_migrations_failed": "0+1",
    "aipflow_migrations_rejected": "0+1",
}


@pytest.fixture(scope="module")
def scraped(tmp_path_factory):
    """Every metric of a sound archive, with the figures that only a running campaign has."""
    root = tmp_path_factory.mktemp("alerts")
    archive = Archive(root / "archive")
    stored_files(archive, root, {"a.txt": "a"})
    list(archive.audit())
    health = health_of(archive, *map(AirflowDag, DAGS))
    campaign = replace(health.campaign, aips_per_hour=10.0, expected_end="2030-01-01T00:00:00Z")
    disks = [replace(disk, size_bytes=1000, free_bytes=500) for disk in health.disks]
    inbox = replace(health.inbox, prefix_errors={"s3://bucket/in": ""})
    return metrics_text(replace(health, campaign=campaign, disks=disks, inbox=inbox))


def selectors_in(query):
    selectors = []

    def collect(node):
        selector = getattr(node, "vector_selector", node)
        if isinstance(selector, promql_parser.VectorSelector):
            selectors.append(selector)

    promql_parser.walk(promql_parser.parse(query), pre_visit=collect)
    return selectors


def rule_test(scraped, changes, *, firing, minutes):
    """Return a test for promtool: with these changes to a sound archive's series, just these alerts fire."""
    used = {selector.name for rule in RULES.values() for selector in selectors_in(rule["expr"])}
    series = {"up": "1"}
    for sample in samples_in(scraped):
        labels = ",".join(f'{name}="{value}"' for name, value in sample.labels.items())
        name = f"{sample.name}{{{labels}}}" if labels else sample.name
        if sample.name in used or name in changes:
            series[name] = str(int(sample.value))
    assert changes.keys() <= series.keys()

    inputs = []
    for name, values in (series | changes).items():
        metric, _, labels = name.rstrip("}").partition("{")
        inputs.append(
            {"series": f'{metric}{{job="aipflow",instance="a",{labels}}}', "values": f"{values}x{minutes // 5}"}
        )
    expected = [{"labels": f'{{alertname="Aipflow{name}"}}', "value": 1} for name in firing]
    query = 'group by (alertname) (ALERTS{alertstate="firing"})'
    check = {"expr": query, "eval_time": f"{minutes}m", "exp_samples": expected}
    return {"interval": "5m", "input_series": inputs, "promql_expr_test": [check]}


def minutes_to_fire(name):
    """Return the first whole hour by which an alert must be firing."""
    number, unit = re.fullmatch(r"(\d+)([mhd])", RULES[name]["for"]).groups()
    minutes = int(number) * {"m": 1, "h": 60, "d": 1440}[unit]
    return (minutes // 60 + 2) * 60


def assert_promtool_agrees(tests, directory):
    need("promtool")
    file = directory / "tests.yaml"
    file.write_text(yaml.safe_dump({"rule_files": [str(ALERTS)], "evaluation_interval": "1h", "tests": tests}))
    run = subprocess.run(["promtool", "test", "rules", file], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def test_the_metrics_follow_prometheuss_conventions(scraped):
    need("promtool")
    run = subprocess.run(["promtool", "check", "metrics"], input=scraped, capture_output=True)
    assert run.returncode == 0, run.stderr


def test_the_dashboard_and_the_alerts_use_every_metric_and_no_other(scraped):
    labels_by_metric = {sample.name: sample.labels.keys() for sample in samples_in(scraped)}
    selectors = []
    for query in QUERIES + [rule["expr"] for rule in RULES.values()]:
        selectors += [selector for selector in selectors_in(query) if selector.name != "up"]

    exported = {name for name in labels_by_metric if not name.endswith(("_count", "_sum"))}
    assert {selector.name for selector in selectors} == exported
    for selector in selectors:
        for matcher in selector.matchers.matchers:
            assert matcher.name in labels_by_metric[selector.name]


def test_each_alert_links_to_a_section_of_its_own_and_is_in_the_manual():
    headings = re.findall(r"^## (.*)", (PROJECT / "docs/runbook.md").read_text(), re.MULTILINE)
    sections = {f"docs/runbook.md#{slugify(heading, '-')}" for heading in headings}
    manual = (PROJECT / "docs/monitoring.md").read_text()
    links = {name: rule["annotations"]["runbook_url"] for name, rule in RULES.items()}

    assert set(links.values()) <= sections
    assert len(set(links.values())) == len(links)
    for name, link in links.items():
        assert f"[`Aipflow{name}`]({link.removeprefix('docs/')})" in manual


def test_each_alert_fires_alone_for_its_own_trouble(scraped, tmp_path):
    tests = [rule_test(scraped, TROUBLES[name], firing=[name], minutes=minutes_to_fire(name)) for name in RULES]

    assert_promtool_agrees(tests, tmp_path)


def test_nothing_fires_in_a_week_of_health_or_of_pauses_but_damage_and_overdue_audits_do(scraped, tmp_path):
    a_week = minutes_to_fire("NeverAudited")
    neglected = AFTER_PAUSES | TROUBLES["Damage"] | TROUBLES["AuditOverdue"]
    draining = TROUBLES["InboxStuck"] | {'aipflow_deliveries_total{status="stored"}': "0+1"}
    tests = [
        rule_test(scraped, {}, firing=[], minutes=a_week),
        rule_test(scraped, AFTER_PAUSES, firing=[], minutes=a_week),
        rule_test(scraped, draining, firing=[], minutes=120),
        rule_test(scraped, neglected, firing=["Damage", "AuditOverdue"], minutes=180),
    ]

    assert_promtool_agrees(tests, tmp_path)


@contextmanager
def prometheus(directory, service):
    """Run Prometheus with the manual's settings and our alert rules.

    Yield a function that queries its API, and returns an empty dictionary while Prometheus is starting.
    """
    documented_settings = documented("monitoring.md", "yaml").replace("/srv/archive", str(service.home))
    settings = yaml.safe_load(documented_settings.replace("127.0.0.1:8080", service.url.removeprefix("http://")))
    settings["global"] = {"scrape_interval": "2s", "evaluation_interval": "1s"}
    settings["rule_files"] = [str(ALERTS)]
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
def test_prometheus_watches_the_service_through_pauses_failures_and_damage(archive, tmp_path):
    need("prometheus")
    folder(archive.home, {"aipflow.toml": '[schedules]\naudit = ""'})
    stored_files(archive, tmp_path, {"a.txt": "a"})
    with launched(archive.home) as process:
        service = RunningService(archive.home, process)
        with prometheus(tmp_path / "watcher", service) as query_api:

            def firing_alerts():
                alerts = query_api("alerts")["alerts"]
                return {alert["annotations"]["summary"] for alert in alerts if alert["state"] == "firing"}

            # No campaign has run, so it has no rate and no end yet.
            answerable = [query for query in QUERIES if "campaign_expected" not in query and "per_second" not in query]
            wait_for(lambda: all(query_api("query", query=query).get("result") for query in answerable))
            assert_deliberate_acts_page_nobody(service)
            wait_for(lambda: query_api("query", query='aipflow_dag_runs_total{outcome="partial"} > 0')["result"])
            wait_for(lambda: {rule["health"] for rule in query_api("rules")["groups"][0]["rules"]} == {"ok"})
            assert firing_alerts() == set()

            next((archive.home / "storage").rglob("a.txt")).write_text("b")
            assert service.trigger("fixity_audit")["state"] == "failed"

            expected = {"The copy storage has 1 damaged AIPs.", "A run of fixity_audit failed. The Runs page says why."}
            wait_for(lambda: firing_alerts() == expected)
        assert_runs_are_shown(service)
        assert_counters_outlast_airflows_runs(service)


def scraped_values(service):
    return values_in(service.http.get("/aipflow/metrics").raise_for_status().content)


def assert_deliberate_acts_page_nobody(service):
    refused_run = service.start("ingest", paths=["/absent"])
    service.http.patch("/api/v2/dags/replication", json={"is_paused": True}).raise_for_status()
    run = service.start("replication")
    service.http.patch(f"/api/v2/dags/replication/dagRuns/{run}", json={"state": "failed"}).raise_for_status()
    service.ended("ingest", refused_run)

    values = scraped_values(service)
    assert values["dag_runs_total", "replication", "cancelled"] == 1
    assert values["dag_runs_total", "ingest", "partial"] == 1
    assert values[("failed_runs",)] == 0
    health = service.http.get("/aipflow/health")
    assert health.status_code == 200
    assert "paused" in {concern["kind"] for concern in health.json()["concerns"]}


def assert_runs_are_shown(service):
    with logged_in(service, "admin") as page:
        page.goto("")
        photograph(page, "monitored-health")
        page.goto("runs")
        photograph(page, "monitored-runs")
        rows = {row.split()[0]: row for row in page.get_by_role("row").all_inner_texts()}
    assert "Damage remains" in rows["fixity_audit"]
    assert "never" in rows["fixity_audit"]
    assert "A person ended this run" in rows["replication"]
    assert "partial" in rows["ingest"]


def assert_counters_outlast_airflows_runs(service):
    before = scraped_values(service)
    for dag in ("technology_watch", "fixity_audit"):
        for run in service.get(f"dags/{dag}/dagRuns?state=success&state=failed")["dag_runs"]:
            service.http.delete(f"/api/v2/dags/{dag}/dagRuns/{run['dag_run_id']}").raise_for_status()

    after = scraped_values(service)
    last_success = ("dag_last_success_timestamp_seconds", "technology_watch")
    assert 0 < before[last_success] <= after[last_success] <= time.time()
    assert after["dag_runs_total", "fixity_audit", "failed"] == 1
    assert after["dag_run_duration_seconds_sum", "fixity_audit"] > 0
