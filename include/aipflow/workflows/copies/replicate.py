"""Bringing each replica up to date: only what is new, verified on its way and read back, the inventory last."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from aipflow.errors import EnvironmentFault, WrongCall, describe
from aipflow.model.copies import Replicated
from aipflow.model.finding import Finding, Level, error, has_errors
from aipflow.model.text import counted, days_ago, timestamp
from aipflow.repository.holdings import Holdings
from aipflow.repository.reconciliation.copy_set import CopySet
from aipflow.repository.reconciliation.findings import Reporter, errors_in
from aipflow.repository.reconciliation.opening import OpenOptions
from aipflow.repository.reconciliation.plan import REPLICATE
from aipflow.repository.reconciliation.policy import copies_wanted, lagging
from aipflow.repository.reconciliation.reconcile import ReconcileRequest, reconcile
from aipflow.repository.reconciliation.result import ReconcileResult
from aipflow.repository.reconciliation.root_files import check_root_files
from aipflow.repository.reconciliation.root_scan import (
    RootScan,
    awaiting_purge,
    encode_identifiers,
    resolve_name,
    scan_roots,
)
from aipflow.storage.replicas import ELSEWHERE, Replica, replica_name, replica_names
from aipflow.storage.stores import PRIMARY
from aipflow.workflows.copies.directions import send_directions
from aipflow.workflows.disposal.jobs import clear_all_traces


def replicate(
    holdings: Holdings,
    names: Sequence[str] = (),
    *,
    user: str = "",
    afresh: str | None = None,
    dry_run: bool = False,
    only_lagging: bool = False,
) -> Iterator[Replicated]:
    """Bring the named AIPs, or all, up to date on each replica. Yields a row for each change and each problem.

    `afresh` names a replica that is lost, and is to be filled again. With `only_lagging`, all AIPs are compared only
    once a day, and otherwise just those that the catalogue knows to lag.
    """
    if afresh is not None:
        afresh = replica_name(afresh)
        if afresh not in replica_names(holdings.home):
            raise WrongCall(f'There is no replica "{afresh}" in {holdings.home.settings_file}.')
    copies = CopySet.open(holdings, OpenOptions(is_dry_run=dry_run, may_initialise=True, afresh=afresh))
    identifiers = [resolve_name(copies, name) for name in names]
    unavailable_at_start = list(copies.unavailable)
    for name in unavailable_at_start:
        yield unavailable_row(copies, name)

    scan = None if names else scan_if_due(copies, only_lagging=only_lagging)
    run = Replication(copies, user, scan, are_aips_named=bool(names))
    for identifier in identifiers or replication_queue(copies, scan):
        yield from run.replicate_aip(identifier)
    yield from run.finish()
    for name in copies.unavailable:
        if name not in unavailable_at_start:
            yield unavailable_row(copies, name)


def scan_if_due(copies: CopySet, *, only_lagging: bool) -> RootScan | None:
    """List every copy's AIPs, unless `only_lagging` is given and all of them were compared in the last day."""
    if only_lagging and _were_all_compared_today(copies):
        return None
    return scan_roots(copies)


def _were_all_compared_today(copies: CopySet) -> bool:
    records = (copies.holdings.synced_catalogue().copies.replica(name) for name in copies.replicas)
    return all(record and record.compared > days_ago(1) for record in records)


def replication_queue(copies: CopySet, scan: RootScan | None) -> list[str]:
    """Return the AIPs to take: purges first, then what is known to lag, and after a scan all the others."""
    holdings = copies.holdings
    queue = sorted(awaiting_purge(copies, copies.reachable))
    queue += sorted({identifier for name in copies.replicas for identifier in lagging(holdings, name)})
    if scan:
        queue += sorted({*scan.identifiers, *holdings.synced_catalogue().copies.known_ids()})
    return list(dict.fromkeys(queue))


def unavailable_row(copies: CopySet, name: str) -> Replicated:
    """Return the row of a replica that cannot be used."""
    holdings = copies.holdings
    if name in copies.uninitialised:
        index = holdings.synced_catalogue().copies
        aips = [aip for aip in index.known_ids() if name in copies_wanted(holdings.home, index.known_version(aip))]
        step = f"Make an OCFL root in {name}, and copy {counted(len(aips), 'AIP')} to it."
        return Replicated(id=None, replica=name, status="planned", planned=[step])
    behind = counted(len(lagging(holdings, name)), "AIP")
    message = f"{copies.unavailable[name]} It is {behind} behind, and catches up once this is fixed."
    return Replicated(id=None, replica=name, status="behind", findings=[error("REPLICA-BEHIND", name, message)])


class Replication:
    """One run of `replicate`. It has a `scan` if it compares every AIP."""

    def __init__(self, copies: CopySet, user: str, scan: RootScan | None, *, are_aips_named: bool) -> None:
        self._copies = copies
        self._scan = scan
        self._are_aips_named = are_aips_named
        self._request = ReconcileRequest(REPLICATE, user, listed_elsewhere=scan.listed_elsewhere if scan else ())
        self.write_errors: dict[str, str] = {}  # the first on each copy

    def replicate_aip(self, identifier: str) -> Iterator[Replicated]:
        """Replicate one AIP, and yield a row for each copy of which there is something to say."""
        result = reconcile(self._copies, identifier, self._request)
        if result.is_nonexistent:
            return
        reporter = Reporter(self._copies.holdings, result)
        for name, copy in result.after.copies.items():
            if name in result.unavailable:
                continue
            changes = result.changes_to(name)
            if changes.error:
                self.write_errors.setdefault(name, changes.error)
            status = self._status(result, name)
            findings = _findings(result, name, status, reporter)
            is_asked_for = self._are_aips_named and name != PRIMARY and copy.is_wanted
            if status != "unchanged" or findings or is_asked_for:
                yield Replicated(
                    id=result.id,
                    replica=name,
                    status=status,
                    version=copy.version,
                    files=changes.files,
                    bytes=changes.bytes,
                    findings=findings,
                    planned=result.planned(name),
                )

    def _status(self, result: ReconcileResult, name: str) -> str:
        changes = result.changes_to(name)
        copy_status = result.status_of(name)
        if result.planned(name):
            return "planned"
        if changes.error or copy_status == "unknown":
            return "behind"
        awaits_rebuilt_object = name != PRIMARY and changes.has_purged and bool(result.after.outstanding_purges)
        if copy_status in ("damaged", "diverged", "behind") or awaits_rebuilt_object:
            # The row of a replica that could not get a file reports the storage's damage already.
            replica_lacks_files = any(result.changes_to(replica).lost_files for replica in self._copies.replicas)
            return "unchanged" if name == PRIMARY and replica_lacks_files else "failed"
        if changes.has_purged:
            return "purged"
        if changes.has_changed:
            return "fetched" if name == PRIMARY else "copied"
        return "unchanged"

    def finish(self) -> Iterator[Replicated]:
        """Bring each copy's root up to date, and yield a row for each that has errors."""
        copies = self._copies
        if not copies.is_dry_run:
            clear_all_traces(copies.holdings)
        for name in copies.reachable:
            findings = list(self._scan.findings_on.get(name, [])) if self._scan else []
            if not self._are_aips_named:
                findings += check_root_files(copies, name, repair=not copies.is_dry_run)
            if name in copies.replicas:
                findings += self._finish_replica(name)
            if has_errors(findings):
                yield Replicated(id=None, replica=name, status="behind", findings=findings)

    def _finish_replica(self, name: str) -> list[Finding]:
        copies = self._copies
        opened = copies.replicas[name]
        problem = opened.read_only_reason
        if not problem and not copies.is_dry_run and not self._are_aips_named:
            try:
                self._update_elsewhere_list(opened.replica)
                send_directions(copies, opened.replica)
            except (OSError, EnvironmentFault) as failure:
                problem = describe(failure)
        if not copies.is_dry_run and name in copies.replicas:
            self._record_run(opened.replica, problem)
        if problem and name not in self.write_errors:
            return [error("REPLICA-BEHIND", name, problem)]
        return []

    def _update_elsewhere_list(self, replica: Replica) -> None:
        """Tell a replica which AIPs it does not have, so that a restore from it can count those as missing."""
        content = encode_identifiers(self._copies.holdings.synced_catalogue().copies.not_on(replica.name))
        if content != (replica.read_cached(ELSEWHERE) or b"") or replica.store.has_leftovers(""):
            self._copies.begin_writing(replica.name)
            replica.write_elsewhere(content)

    def _record_run(self, replica: Replica, problem: str) -> None:
        """Note what went wrong on a replica, and whether all of it was compared."""
        name = replica.name
        if name in self.write_errors:
            replica.note_error(self.write_errors[name])
        elif not self._are_aips_named:  # a run over a few AIPs does not show that an earlier error has passed
            replica.note_error(problem)
        index = self._copies.holdings.synced_catalogue().copies
        record = index.replica(name)
        scan = self._scan
        if record and scan and name in scan.aips_on and name not in scan.partly_listed:
            index.record_replica(replace(record, compared=timestamp()))


def _findings(result: ReconcileResult, name: str, status: str, reporter: Reporter) -> list[Finding]:
    """Return the findings for one copy's row."""
    findings = [finding for finding in result.log_warnings if finding.location == name]
    if write_error := result.changes_to(name).error:
        findings.append(error("REPLICA-BEHIND", name, write_error))
    findings += [finding for finding in reporter.actions_taken(name) if finding.level is Level.WARNING]
    if status in ("failed", "behind"):
        errors = errors_in(reporter.all_findings(name))
        findings += [finding for finding in errors if finding.rule != "AUDIT-UNREPAIRED"]  # which is `write_error`
    if status == "failed" and result.status_of(name) != "diverged":
        reason = "This copy is not sound." if has_errors(findings) else "No sound copy could be sent to it."
        findings.insert(0, error("REPLICA-DAMAGE", result.id, f"{reason} Run `aipflow audit {result.id} --repair`."))
    return findings
