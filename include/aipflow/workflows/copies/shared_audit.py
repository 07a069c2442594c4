"""An audit in three stages, for the service: a plan, its shares, and a last step that reports on all of them."""

import dataclasses
import time
from collections.abc import Callable, Sequence

from msgspec import Struct
from msgspec.structs import replace

from aipflow.model.copies import Audited
from aipflow.model.finding import Finding
from aipflow.repository.holdings import Holdings
from aipflow.repository.reconciliation.copy_set import CopySet
from aipflow.repository.reconciliation.opening import OpenOptions
from aipflow.repository.reconciliation.root_scan import RootScan, scan_roots
from aipflow.storage.work_folders import sweep
from aipflow.workflows.copies.audit import (
    AuditOptions,
    audit_queue,
    audit_within_budget,
    budget_finding,
    finish_audit,
    unreachable_in,
)
from aipflow.workflows.copies.shares import QueuedAip, SharedRun, divide, numbers_to_hand_out

NO_TIME_LEFT = 1e-9  # in seconds, as 0 would mean no limit


class AuditPlan(Struct, frozen=True):
    """What a run is to audit."""

    options: AuditOptions
    started: float  # in seconds since 1970
    scan: RootScan | None
    shares: list[list[QueuedAip]]
    over_budget: int  # how many AIPs are in no share
    unavailable: dict[str, str]  # why each of these replicas could not be listed


class AuditShareResult(Struct, frozen=True):
    """What one share found."""

    rows: list[Audited]  # without those that are intact and have no findings
    unavailable: dict[str, str]


class AuditConclusion(Struct, frozen=True):
    """What a whole run found."""

    rows: list[Audited]  # without those that are intact and have no findings
    findings: list[Finding]  # on what the budget left out


def plan_audit(holdings: Holdings, run: SharedRun, options: AuditOptions, names: Sequence[str]) -> list[int]:
    """Choose the AIPs that fit the budget of bytes, and divide them. Returns the shares that need a task."""
    sweep(holdings.home)
    started = time.time()
    copies = CopySet.open(holdings, OpenOptions())
    scan = None if names else scan_roots(copies)
    identifiers = [aip.id for aip in audit_queue(copies, scan, options, names)]
    sizes = holdings.synced_catalogue().copies.sizes(identifiers, copies.reachable)
    queue = [QueuedAip(identifier, size) for identifier, size in sizes.items()]
    affordable = _within_bytes(queue, options)
    plan = AuditPlan(
        options=options,
        started=started,
        scan=scan,
        shares=divide(affordable, holdings.home.settings.audit.shares),
        over_budget=len(queue) - len(affordable),
        unavailable=copies.unavailable,
    )
    run.save_plan(plan)
    return numbers_to_hand_out(plan.shares)


def _within_bytes(queue: list[QueuedAip], options: AuditOptions) -> list[QueuedAip]:
    """Return the start of the queue that fits the budget of bytes. The first AIP always does."""
    total = 0
    for position, aip in enumerate(queue):
        total += aip.size
        if position > 0 and options.exceeds_budget(total, seconds=0):
            return queue[:position]
    return queue


def audit_share(holdings: Holdings, run: SharedRun, number: int, on_row: Callable[[Audited], None]) -> None:
    """Audit one share, in the time that is left of the run's budget. `on_row` is called for each AIP."""
    plan = run.load_plan(AuditPlan)
    options = plan.options
    if options.max_seconds:
        seconds_left = plan.started + options.max_seconds - time.time()
        options = dataclasses.replace(options, max_seconds=max(seconds_left, NO_TIME_LEFT))
    _run_share(holdings, run, replace(plan, options=options), number, on_row)


def _run_share(
    holdings: Holdings, run: SharedRun, plan: AuditPlan, number: int, on_row: Callable[[Audited], None]
) -> AuditShareResult:
    """Audit a share and save its result, unless an earlier try has."""
    if earlier_result := run.load_result(number, AuditShareResult):
        return earlier_result
    copies = CopySet.open(holdings, OpenOptions())
    notable_rows = []
    for row in audit_within_budget(copies, plan.shares[number], plan.scan, plan.options):
        run.keep_alive()
        on_row(row)
        if row.status != "intact" or row.findings:
            notable_rows.append(row)
    result = AuditShareResult(rows=notable_rows, unavailable=copies.unavailable)
    run.save_result(number, result)
    return result


def conclude_audit(holdings: Holdings, run: SharedRun, on_row: Callable[[Audited], None]) -> AuditConclusion:
    """Audit each share that has left no result, check the copies' roots, and end the run.

    `on_row` is called for each AIP that is audited now.
    """
    plan = run.load_plan(AuditPlan)
    rows = []
    unavailable = dict(plan.unavailable)
    for number in range(len(plan.shares)):
        result = _run_share(holdings, run, plan, number, on_row)
        rows += result.rows
        unavailable |= result.unavailable

    copies = CopySet.open(holdings, OpenOptions())
    for name, reason in unavailable.items():  # one that has come back has still missed a part of this audit
        copies.give_up(name, reason)
    reported_unreachable = {name for row in rows for name in unreachable_in(row)}
    rows += finish_audit(copies, plan.scan, plan.options, reported_unreachable)
    run.discard()
    return AuditConclusion(rows=rows, findings=[budget_finding(plan.over_budget)] if plan.over_budget else [])
