"""Rebuilding the catalogue from the storage."""

from collections.abc import Iterator

from sqlalchemy.exc import DatabaseError

from aipflow.errors import DamagedCatalogue
from aipflow.home import Home
from aipflow.model.copies import NEEDS_ATTENTION, Reindexed
from aipflow.model.finding import Finding, error
from aipflow.model.text import timestamp
from aipflow.repository.holdings import EVERYTHING, Holdings
from aipflow.repository.reconciliation.copy_set import CopySet
from aipflow.repository.reconciliation.findings import Reporter
from aipflow.repository.reconciliation.opening import OpenOptions
from aipflow.repository.reconciliation.plan import LIST_ONLY
from aipflow.repository.reconciliation.reconcile import ReconcileRequest, reconcile
from aipflow.repository.reconciliation.result import ReconcileResult
from aipflow.repository.reconciliation.root_scan import scan_roots
from aipflow.storage.stores import PRIMARY
from aipflow.storage.work_folders import sweep
from aipflow.workflows.ingest.reports import read_reports


def reindex(home: Home) -> Reindexed:
    """Index every AIP again, and report each that is missing or in doubt.

    The known versions in the old catalogue are kept, and the replicas are compared, so that this cannot hide a loss.
    """
    holdings = open_with_sound_catalogue(home)
    sweep(home)
    copies = CopySet.open(holdings, OpenOptions())
    holdings.index(EVERYTHING)
    catalogue = holdings.synced_catalogue()
    deliveries, report_findings = read_reports(home)
    catalogue.deliveries.record(deliveries)
    scan = scan_roots(copies)
    request = ReconcileRequest(LIST_ONLY, listed_elsewhere=scan.listed_elsewhere)
    findings = list(scan.findings)
    listed = {aip.id for aip in catalogue.search()}
    for identifier in sorted({*catalogue.copies.known_ids(), *scan.identifiers, *listed}):
        findings += _check_aip(copies, identifier, request, is_in_storage=identifier in scan.aips_on[PRIMARY])
    findings += (error("AUDIT-UNREACHABLE", name, reason) for name, reason in copies.unavailable.items())
    return Reindexed(len(catalogue.search()), [*findings, *report_findings])


def open_with_sound_catalogue(home: Home) -> Holdings:
    """Open the holdings. A damaged SQLite catalogue is first set aside, so that a new one is made."""
    try:
        Holdings.open(home).synced_catalogue().check()
    except (DamagedCatalogue, DatabaseError):
        if home.catalogue_url:
            raise
        time = timestamp().replace(":", "")
        home.catalogue.replace(home.catalogue.with_suffix(f".damaged-{time}"))
    return Holdings.open(home)


def _check_aip(
    copies: CopySet, identifier: str, request: ReconcileRequest, *, is_in_storage: bool
) -> Iterator[Finding]:
    """Compare one AIP's copies, and drop it from the catalogue's lists if the storage does not have it."""
    holdings = copies.holdings
    result = reconcile(copies, identifier, request)
    if not is_in_storage:
        holdings.synced_catalogue().forget(identifier)
    if result.is_nonexistent or (result.after.is_purged and not is_in_storage):
        return
    if not is_in_storage:
        yield error("AUDIT-VANISHED", identifier, "It has vanished from the storage. Run `aipflow audit --repair`.")
    elif reason := holdings.left_out.get(identifier):
        yield error("AUDIT-DAMAGED", identifier, reason)
    elif reasons := _reasons_for_doubt(holdings, result):
        first = reasons[0]
        yield error(first.rule, identifier, f"{first.location}: {first.message}")


def _reasons_for_doubt(holdings: Holdings, result: ReconcileResult) -> list[Finding]:
    """Return the reasons to doubt what was indexed: the storage's own problems, or another history on a replica."""
    reporter = Reporter(holdings, result)
    if result.status_of(PRIMARY) in NEEDS_ATTENTION:
        return reporter.problems_found(PRIMARY)
    return reporter.divergences()
