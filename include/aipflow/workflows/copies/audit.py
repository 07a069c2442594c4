"""Reading every byte of every copy, and repairing what is wrong."""

import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from aipflow.model.copies import Audited
from aipflow.model.finding import Finding, info, warning
from aipflow.model.text import counted
from aipflow.repository.holdings import Holdings
from aipflow.repository.reconciliation.copy_set import CopySet
from aipflow.repository.reconciliation.opening import OpenOptions
from aipflow.repository.reconciliation.plan import AUDIT, REPAIR
from aipflow.repository.reconciliation.policy import due_times
from aipflow.repository.reconciliation.reconcile import ReconcileRequest, reconcile
from aipflow.repository.reconciliation.root_scan import RootScan, awaiting_purge, resolve_name, scan_roots
from aipflow.storage.work_folders import sweep
from aipflow.workflows.copies.reports import audit_row, check_roots, rows_for_run
from aipflow.workflows.copies.shares import QueuedAip
from aipflow.workflows.disposal.jobs import clear_all_traces


@dataclass(frozen=True)
class AuditOptions:
    """What an audit does, and its budget. A limit of 0 is no limit."""

    user: str
    repair: bool = False
    only_due: bool = False
    max_bytes: int = 0
    max_seconds: float = 0
    dry_run: bool = False

    def exceeds_budget(self, size: int, seconds: float) -> bool:
        """Tell whether so many bytes, or so many seconds, are more than the audit may take."""
        return 0 < self.max_bytes < size or 0 < self.max_seconds < seconds


def audit(holdings: Holdings, options: AuditOptions, names: Sequence[str] = ()) -> Iterator[Audited]:
    """Audit the named AIPs, and yield a row for each.

    Without names, take the longest unchecked first, until the budget is spent. The first AIP is always audited.
    """
    sweep(holdings.home)
    copies = CopySet.open(holdings, OpenOptions(is_dry_run=options.dry_run))
    scan = None if names else scan_roots(copies)
    queue = audit_queue(copies, scan, options, names)
    reported_unreachable: set[str] = set()
    for row in audit_within_budget(copies, queue, scan, options):
        reported_unreachable |= unreachable_in(row)
        yield row
    yield from finish_audit(copies, scan, options, reported_unreachable)


def audit_within_budget(
    copies: CopySet, queue: Sequence[QueuedAip], scan: RootScan | None, options: AuditOptions
) -> Iterator[Audited]:
    """Audit the AIPs in order, until the budget is spent. The last row then says how many are left."""
    mode = REPAIR if options.repair else AUDIT
    request = ReconcileRequest(mode, options.user, listed_elsewhere=scan.listed_elsewhere if scan else ())
    start = time.monotonic()
    bytes_read = 0
    for position, aip in enumerate(queue):
        result = reconcile(copies, aip.id, request)
        if result.is_nonexistent:
            continue
        row = _with_read_only_warnings(copies, audit_row(copies, result, copies.names))
        bytes_read += row.bytes
        remaining = len(queue) - position - 1
        if remaining and options.exceeds_budget(bytes_read + queue[position + 1].size, time.monotonic() - start):
            yield replace(row, findings=[*row.findings, budget_finding(remaining)])
            return
        yield row


def budget_finding(unchecked: int) -> Finding:
    """Return the finding that says how many AIPs an audit's budget has left unchecked."""
    return info("AUDIT-BUDGET", "budget", f"The budget is spent, so {counted(unchecked, 'more AIP')} went unchecked.")


def unreachable_in(row: Audited) -> set[str]:
    """Return the copies that a row reports as unreachable."""
    return {entry.copy for entry in row.copies if entry.status == "unreachable"}


def finish_audit(
    copies: CopySet, scan: RootScan | None, options: AuditOptions, reported_unreachable: Collection[str]
) -> list[Audited]:
    """Do what concerns no one AIP, and return a row if anything is wrong there."""
    if options.repair and not options.dry_run:
        clear_all_traces(copies.holdings)
    if not scan:
        return []
    findings = check_roots(copies, scan, copies.reachable, repair=options.repair)
    unreported = {name: reason for name, reason in copies.unavailable.items() if name not in reported_unreachable}
    return rows_for_run(findings, unreported)


def audit_queue(copies: CopySet, scan: RootScan | None, options: AuditOptions, names: Sequence[str]) -> list[QueuedAip]:
    """Return the named AIPs or, after a scan, those that are in doubt and then the longest unchecked."""
    if not scan:
        return [QueuedAip(resolve_name(copies, name), size=0) for name in names]
    index = copies.holdings.synced_catalogue().copies
    due = due_times(copies.holdings.home.settings) if options.only_due else None
    sizes = dict(index.longest_unchecked(copies.reachable, due))
    in_doubt = _in_doubt(copies, scan)
    identifiers = [*sorted(in_doubt), *(identifier for identifier in sizes if identifier not in in_doubt)]
    return [QueuedAip(identifier, sizes.get(identifier, 0)) for identifier in identifiers]


def _in_doubt(copies: CopySet, scan: RootScan) -> set[str]:
    """Return the AIPs about which the catalogue and the copies disagree, or that await a purge."""
    index = copies.holdings.synced_catalogue().copies
    with_recorded_copy = {identifier for identifier, _ in index.longest_unchecked(copies.reachable, None)}
    known_ids = set(index.known_ids())
    in_doubt = (scan.identifiers | known_ids) - with_recorded_copy
    in_doubt |= awaiting_purge(copies, copies.reachable)
    for name, present in scan.aips_on.items():
        expected = known_ids - set(index.not_on(name))
        in_doubt |= expected - present
    return in_doubt


def _with_read_only_warnings(copies: CopySet, row: Audited) -> Audited:
    """Add a warning for each replica that this home may only read. It is audited all the same."""
    findings = list(row.findings)
    for entry in row.copies:
        opened = copies.replicas.get(entry.copy)
        if opened and opened.read_only_reason:
            findings.append(warning("AUDIT-READ-ONLY", entry.copy, opened.read_only_reason))
    return replace(row, findings=findings)
