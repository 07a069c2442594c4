"""Audits and replication in shares, as the service runs them."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from aipflow.home import Home
from aipflow.repository.holdings import Holdings
from aipflow.workflows.copies import shares
from aipflow.workflows.copies.audit import AuditOptions
from aipflow.workflows.copies.shared_audit import audit_share, conclude_audit, plan_audit
from aipflow.workflows.copies.shared_replication import conclude_replication, plan_replication, replicate_share
from aipflow.workflows.copies.shares import QueuedAip, SharedRun, divide
from support.builders import folder
from support.copies import assert_valid_root, with_replicas
from support.judges import assert_valid_ocfl


class Site:
    """An archive of four AIPs with one replica, and one run on it."""

    def __init__(self, archive, parent):
        self.replica = parent / "replica"
        self.archive = with_replicas(archive, self.replica)
        self.ids = [self.archive.ingest(folder(parent / name, {f"{name}.txt": name})).id for name in "abcd"]
        self.holdings = Holdings.open(Home(archive.home))
        self.run = SharedRun(self.holdings.home, "a run")
        self.rows = []

    def plan_replication(self):
        return plan_replication(self.holdings, self.run, user="ops", only_lagging=False)

    def plan_audit(self, **options):
        return plan_audit(self.holdings, self.run, AuditOptions(user="ops", **options), [])

    def do(self, step, *share):
        return step(self.holdings, self.run, *share, self.rows.append)


@pytest.fixture
def site(archive, tmp_path, monkeypatch):
    monkeypatch.setattr(shares, "MIN_SHARE_AIPS", 2)
    return Site(archive, tmp_path)


def test_little_work_is_one_share_and_a_large_aip_is_balanced_by_many_small_ones():
    small = [QueuedAip(str(number), 1000) for number in range(19)]
    large = QueuedAip("large", 2**30)

    assert divide([], 4) == [[]]
    assert divide(small, 4) == [small]
    assert divide([large], 4) == [[large]]
    assert divide([large, *small], 2) == [[large], small]


def test_shares_that_run_at_once_fill_a_new_replica(site):
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda number: site.do(replicate_share, number), site.plan_replication()))

    assert sorted(row.id for row in site.rows if row.status == "copied") == sorted(site.ids)
    assert site.do(conclude_replication) == []
    assert site.holdings.synced_catalogue().copies.replica(str(site.replica)).compared
    assert_valid_root(site.replica, 4)
    assert [row.status for row in site.archive.audit()] == ["intact"] * 4
    assert not list(site.holdings.home.work.iterdir())


def test_a_replica_that_was_away_for_one_share_is_not_up_to_date(site):
    site.plan_replication()
    away = site.replica.rename(site.replica.with_name("away"))
    site.do(replicate_share, 0)
    away.rename(site.replica)

    [row] = site.do(conclude_replication)

    assert row.status == "behind"
    assert "2 AIPs behind" in row.findings[0].message
    assert not site.holdings.synced_catalogue().copies.replica(str(site.replica)).compared


def test_the_last_step_audits_a_share_that_failed_and_reports_what_the_others_found(site):
    site.archive.replicate()
    for path in (site.archive.home / "storage").rglob("[abcd].txt"):
        path.write_text("rot")
    assert site.plan_audit(repair=True) == [0, 1]
    site.do(audit_share, 1)
    site.do(audit_share, 1)
    assert len(site.rows) == 2

    conclusion = site.do(conclude_audit)

    assert sorted(row.id for row in site.rows) == sorted(site.ids)
    assert [row.status for row in conclusion.rows] == ["repaired"] * 4
    assert_valid_ocfl(site.archive)


def test_an_audit_is_unknown_if_a_replica_was_away_only_while_it_was_planned(site):
    site.archive.replicate()
    away = site.replica.rename(site.replica.with_name("away"))
    site.plan_audit()
    shutil.move(away, site.replica)

    assert [row.status for row in site.do(conclude_audit).rows] == ["unknown"]


def test_the_budget_is_for_all_shares_together(site):
    site.archive.replicate()
    size = max(row.bytes for row in site.archive.audit())

    site.plan_audit(max_bytes=int(size * 2.5))
    [finding] = site.do(conclude_audit).findings

    assert len(site.rows) == 2
    assert "2 more AIPs went unchecked" in finding.message

    site.rows.clear()
    for number in site.plan_audit(max_seconds=0.001):
        site.do(audit_share, number)

    assert [[finding.rule for finding in row.findings] for row in site.rows] == [["AUDIT-BUDGET"]] * 2
