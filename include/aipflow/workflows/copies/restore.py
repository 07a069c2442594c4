"""Bringing the storage back from its replicas."""

from collections.abc import Iterator

from msgspec.structs import replace

from aipflow.errors import EnvironmentFault, WrongCall
from aipflow.home import Home
from aipflow.model.copies import Audited, State
from aipflow.repository.holdings import Holdings
from aipflow.repository.reconciliation.copy_set import CopySet
from aipflow.repository.reconciliation.opening import OpenOptions, explain_absence, explain_unreachable
from aipflow.repository.reconciliation.plan import RESTORE
from aipflow.repository.reconciliation.reconcile import ReconcileRequest, reconcile
from aipflow.repository.reconciliation.result import ReconcileResult
from aipflow.repository.reconciliation.root_scan import awaiting_purge, scan_roots
from aipflow.storage.replicas import Replica, replica_names
from aipflow.storage.root import DECLARATION, create_storage_if_missing
from aipflow.storage.stores import PRIMARY
from aipflow.workflows.copies.directions import fetch_directions
from aipflow.workflows.copies.reindex import open_with_sound_catalogue
from aipflow.workflows.copies.reports import audit_row, check_roots, rows_for_run
from aipflow.workflows.disposal.jobs import clear_all_traces

ALL_LOST = "If every copy is lost, `aipflow restore --afresh` makes an empty storage, and names what is missing."


def restore(home: Home, user: str, *, afresh: bool = False, dry_run: bool = False) -> Iterator[Audited]:
    """Fill the storage from the replicas, and yield a row for each AIP that it lacked or had damaged.

    This may be interrupted, and run again. With `afresh`, a lost storage is created even if no replica is left.
    """
    if not afresh:
        _require_a_replica(home)
    if dry_run:
        holdings = Holdings.open(home, create_storage=False)
    else:
        create_storage_if_missing(home, afresh=True)
        holdings = open_with_sound_catalogue(home)
    copies = CopySet.open(holdings, OpenOptions(is_dry_run=dry_run, may_join_archive=True))
    scan = scan_roots(copies)
    identifiers = scan.identifiers | awaiting_purge(copies, [PRIMARY])
    identifiers.update(holdings.synced_catalogue().copies.known_ids())
    request = ReconcileRequest(RESTORE, user, listed_elsewhere=scan.listed_elsewhere)
    for identifier in sorted(identifiers):
        result = reconcile(copies, identifier, request)
        if _needs_row(result):
            yield _row(copies, result)
    findings = []
    if not dry_run:
        clear_all_traces(holdings)
        findings += fetch_directions(copies)
    findings += check_roots(copies, scan, [] if dry_run else [PRIMARY], repair=True)
    yield from rows_for_run(findings, copies.unavailable)


def _require_a_replica(home: Home) -> None:
    """Refuse to create a new storage while there is nothing to fill it from."""
    names = replica_names(home)
    if not names:
        advice = f"Name the replicas under [storage] in {home.settings_file}. {ALL_LOST}"
        raise WrongCall(f"There is nothing to restore from. {advice}")
    reasons = []
    have_all_answered = True
    for name in names:
        replica = Replica(home, name)
        try:
            if replica.exists():
                return
            reasons.append(explain_absence(replica, is_owner=True))
        except OSError as error:
            reasons.append(explain_unreachable(name, error))
            have_all_answered = False
    if not (home.storage / DECLARATION).exists():
        advice = ALL_LOST if have_all_answered else "Fix that, and restore again."
        raise EnvironmentFault(f"Nothing was restored. {' '.join(reasons)} {advice}")


def _needs_row(result: ReconcileResult) -> bool:
    if result.is_nonexistent:
        return False
    if result.status_before(PRIMARY) not in ("intact", "absent"):
        return True
    return bool(_unreadable_replicas(result) or result.after.has_diverged or result.changes_to(PRIMARY).error)


def _unreadable_replicas(result: ReconcileResult) -> list[str]:
    """Return the replicas that answer, but on which this AIP's history could not be read."""
    return [copy.name for copy in result.after.replicas if copy.unknown_reason and not copy.listing.is_unreachable]


def _row(copies: CopySet, result: ReconcileResult) -> Audited:
    row = audit_row(copies, result, judged_by=[PRIMARY, *_unreadable_replicas(result)])
    storage = result.after.storage
    if result.after.is_purged or row.planned:
        return row
    if storage.state is State.ABSENT or storage.listing.other_object:
        return replace(row, recovery="missing")
    is_restored = row.status == "repaired" and not result.lost_version
    return replace(row, recovery="restored" if is_restored else "incomplete")
