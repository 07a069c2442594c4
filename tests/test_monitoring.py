"""The metrics, and the Grafana dashboard and alert rules that rest on them."""

import json
import time
from pathlib import Path

import promql_parser
import yaml
from prometheus_client.parser import text_string_to_metric_families

from aipflow.home import Home
from aipflow.service.metrics import metrics_text
from aipflow.workflows import overview
from aipflow.workflows.holdings import Holdings
from builders import folder
from copies import with_replicas
from specimens import held, picture

SHIPPED = Path(__file__).parents[1] / "monitoring"


def samples(archive):
    text = metrics_text(overview.health(Holdings(Home(archive.home)))).decode()
    return [sample for family in text_string_to_metric_families(text) for sample in family.samples]


def figures(archive):
    return {(one.name.removeprefix("aipflow_"), *one.labels.values()): one.value for one in samples(archive)}


def test_the_metrics_follow_what_happens(archive, tmp_path):
    archive = with_replicas(archive, replica := tmp_path / "replica")
    archive.replicate()
    held(archive, tmp_path, {"a.bmp": picture("bmp"), "b.txt": "b"})
    archive.ingest(tmp_path / "absent")
    folder(archive.home / "inbox" / "waiting")
    expected = {
        ("healthy",): 1,
        ("concerns",): 1,
        ("aips",): 1,
        ("files",): 2,
        ("inbox_deliveries",): 1,
        ("migrations_due",): 1,
        ("deliveries_total", "stored"): 1,
        ("deliveries_total", "refused"): 1,
        ("copy_behind", str(replica)): 1,
    }
    assert expected.items() <= figures(archive).items()

    next((archive.home / "storage").rglob("b.txt")).write_text("c")
    list(archive.audit())
    assert {("healthy",): 0, ("copy_damaged", "storage"): 1}.items() <= figures(archive).items()


def test_an_audit_that_has_not_run_becomes_overdue_and_is_told_once_a_day(archive, tmp_path, monkeypatch):
    held(archive, tmp_path, {"a.txt": "a"})
    holdings, now = Holdings(Home(archive.home)), time.time_ns()
    assert overview.overdue_notice(holdings) == []
    monkeypatch.setattr("time.time_ns", lambda: now + 100 * 86_400 * 10**9)
    assert {("healthy",): 0, ("copy_overdue", "storage"): 1}.items() <= figures(archive).items()
    assert [len(overview.overdue_notice(holdings)) for _ in range(2)] == [1, 0]


def test_the_dashboard_and_the_alerts_use_only_metrics_that_we_export(archive, tmp_path):
    held(archive, tmp_path, {"a.txt": "a"})
    exported = {sample.name: sample.labels.keys() for sample in samples(archive)}
    [group] = yaml.safe_load((SHIPPED / "alerts.yaml").read_text())["groups"]
    panels = json.loads((SHIPPED / "grafana.json").read_text())["panels"]
    selectors = []

    def note(node):
        selector = getattr(node, "vector_selector", node)
        if isinstance(selector, promql_parser.VectorSelector):
            selectors.append(selector)

    for query in (*group["rules"], *(target for panel in panels for target in panel["targets"])):
        promql_parser.walk(promql_parser.parse(query["expr"]), pre_visit=note)
    assert {selector.name for selector in selectors} == exported.keys()
    assert all(match.name in exported[one.name] for one in selectors for match in one.matchers.matchers)
