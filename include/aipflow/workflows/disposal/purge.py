"""Destroying files, or a whole AIP, in every version and on every copy. Nothing else removes what was stored."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from aipflow.errors import DamagedAip, EnvironmentFault, UnknownAip, WrongCall
from aipflow.model.copies import State
from aipflow.model.finding import Finding, error, warning
from aipflow.model.outcome import Purge
from aipflow.model.text import timestamp, writable
from aipflow.package.identifiers import uri_of
from aipflow.repository import lineage
from aipflow.repository.holdings import Holdings, identifier_in
from aipflow.repository.purge.plan import plan_of, refuse_members_alone, sizes_of, warn_of_remaining_content
from aipflow.repository.purge.rebuild import purge_files, purge_whole
from aipflow.repository.purge.selection import NoSuchFile
from aipflow.repository.reconciliation.copy_set import CopySet
from aipflow.repository.reconciliation.findings import Reporter, errors_in
from aipflow.repository.reconciliation.opening import OpenOptions
from aipflow.repository.reconciliation.plan import LIST_ONLY, PROPAGATE_PURGE, REPAIR_STORAGE
from aipflow.repository.reconciliation.reconcile import ReconcileRequest, Reconciliation, reconcile
from aipflow.repository.reconciliation.result import ReconcileResult
from aipflow.storage.purges import PurgeEntry
from aipflow.storage.stores import PRIMARY
from aipflow.workflows.disposal.inbox_copies import CLEARED, LEFT, PurgedContent, clear_done, name_other_copies
from aipflow.workflows.disposal.jobs import clear_all_traces, clear_inbox
from aipflow.workflows.disposal.remote_copies import remote_copy_warnings

ERRORS_IN_A_REFUSAL = 3


def plan_purge(holdings: Holdings, name: str, files: Sequence[str]) -> Purge:
    """Return what purging these files would remove; or, with no files, the whole AIP. Nothing is changed.

    An AIP that the storage has lost can still be purged whole, so that it is no longer reported as missing.
    The plan's warnings say which deliveries in the inbox would be cleared too, and which would be left.
    """
    plan = _plan_for_aip(holdings, name, files)
    purged = _content_of(holdings, plan)
    in_inbox = [*clear_done(holdings.home, purged, dry_run=True), *name_other_copies(holdings.home, purged)]
    return replace(plan, warnings=[*plan.warnings, *in_inbox])


def _content_of(holdings: Holdings, plan: Purge) -> PurgedContent:
    is_in_storage = plan.version is not None
    return PurgedContent(
        id=plan.id,
        whole=plan.whole,
        files={} if plan.whole else {file.path: file.sha256 for file in plan.files},
        sizes=sizes_of(holdings.as_stored(plan.id), plan) if is_in_storage else {},
    )


def _plan_for_aip(holdings: Holdings, name: str, files: Sequence[str]) -> Purge:
    identifier = holdings.resolve(name) or identifier_in(name)
    try:
        aip = holdings.as_stored(name)
    except DamagedAip:
        if files:
            raise
        plan = Purge(id=identifier, status="planned", whole=True, files=[], bytes=0, version=None)
        return replace(plan, warnings=list(remote_copy_warnings(holdings, plan)))
    try:
        plan = plan_of(aip, files)
    except NoSuchFile as failure:
        folder = holdings.home.set_aside / aip.id
        if not any(folder.glob("*")):
            raise
        advice = f"The histories set aside in {folder} were not searched. Delete any of them that has the file."
        raise WrongCall(f"{failure} {advice}") from failure
    refuse_members_alone(aip, plan)
    return replace(plan, warnings=[*warn_of_remaining_content(aip, plan), *remote_copy_warnings(holdings, plan)])


def purge(holdings: Holdings, plan: Purge, reason: str, user: str) -> Purge:
    """Carry out the plan that a person was shown, unless the AIP has changed since."""
    reason = " ".join(writable(reason).split())
    if not reason:
        raise WrongCall("A purge needs a reason, such as the reference of the order.")
    # The inbox may have changed since the plan was shown, so it is searched again.
    plan = replace(plan, warnings=[finding for finding in plan.warnings if finding.rule not in (CLEARED, LEFT)])
    _require_unchanged(holdings, plan)
    # This comes first, as a purge removes the reports that tell which refused updates were meant for the AIP.
    left_in_inbox = list(name_other_copies(holdings.home, _content_of(holdings, plan)))
    copies = CopySet.open(holdings, OpenOptions(may_initialise=True))
    with holdings.copies_lock(plan.id):
        # What is to stay is first repaired, and anything newer is fetched, as the purge then goes to every copy.
        mode = LIST_ONLY if plan.whole else REPAIR_STORAGE
        run = Reconciliation.begin(copies, plan.id, ReconcileRequest(mode, user))
        with holdings.aip_lock(plan.id):
            run.reconcile_storage()
            before = run.finish()
            _require_unchanged(holdings, plan)
            entry = _register_entry(holdings, plan, before, reason, user)
            _purge_storage(holdings, plan, before, entry)
    cleared_in_inbox = clear_inbox(holdings, entry)
    after = reconcile(copies, plan.id, ReconcileRequest(PROPAGATE_PURGE, user))
    clear_all_traces(holdings)  # only now: a job that is waiting for this AIP has its own folder locked
    return replace(
        plan,
        status="purged",
        version=None if plan.whole else after.version,
        findings=list(_copies_not_reached(copies, after, entry)),
        warnings=[*plan.warnings, *_warnings(copies, plan, after), *cleared_in_inbox, *left_in_inbox],
    )


def _require_unchanged(holdings: Holdings, plan: Purge) -> None:
    message = f"{plan.id} has changed since it was shown, so nothing was purged. Run this again."
    paths = [] if plan.whole else [file.path for file in plan.files]
    try:
        current_plan = _plan_for_aip(holdings, plan.id, paths)
    except UnknownAip:
        raise
    except WrongCall as failure:
        raise WrongCall(message) from failure
    if replace(current_plan, bytes=plan.bytes) != plan:  # repairing a file may have changed its size
        raise WrongCall(message)


def _register_entry(holdings: Holdings, plan: Purge, before: ReconcileResult, reason: str, user: str) -> PurgeEntry:
    """Return the line that every copy's register gets for this purge."""
    purged = _content_of(holdings, plan)
    return PurgeEntry(
        uri=uri_of(plan.id),
        time=timestamp(),
        user=user,
        reason=reason,
        whole=plan.whole,
        files=dict(purged.files),
        origin=_origin_of_aip(before),
        sizes=dict(purged.sizes),
    )


def _origin_of_aip(result: ReconcileResult) -> str:
    diagnosis = result.after
    if history := diagnosis.storage.listing.history or diagnosis.history:
        return lineage.origin_of(history)
    known_version = diagnosis.prior.known_version
    return known_version.origin if known_version else ""


def _purge_storage(holdings: Holdings, plan: Purge, before: ReconcileResult, entry: PurgeEntry) -> None:
    if plan.version is None:  # the storage has lost it, and whatever is left goes as it does from a replica
        holdings.purges.learn([entry])
    elif plan.whole:
        purge_whole(holdings, plan.id, entry)
    else:
        _require_safe_to_rebuild(holdings, before)
        purge_files(holdings, plan.id, entry)


def _require_safe_to_rebuild(holdings: Holdings, result: ReconcileResult) -> None:
    """Refuse to rebuild an AIP whose history is in doubt, or that could not be read. A lost file is no obstacle."""
    diagnosis = result.after
    storage = diagnosis.storage
    diverged = [copy.name for copy in diagnosis.copies.values() if copy.state is State.DIVERGED]
    if diverged:
        raise DamagedAip(_refusal(holdings, result, diverged))
    if storage.unknown_reason or storage.unread or result.changes_to(PRIMARY).error:
        raise EnvironmentFault(_refusal(holdings, result, [PRIMARY]))
    if diagnosis.lacks_known_version or storage.orphaned_versions or not diagnosis.is_history_on_storage:
        raise DamagedAip(_refusal(holdings, result, [PRIMARY]))


def _refusal(holdings: Holdings, result: ReconcileResult, names: Sequence[str]) -> str:
    reporter = Reporter(holdings, result)
    errors = [finding for name in names for finding in errors_in(reporter.all_findings(name))]
    reasons = [f"{finding.location}: {finding.message}" for finding in errors[:ERRORS_IN_A_REFUSAL]]
    return " ".join(["Nothing was purged.", *reasons])


def _warnings(copies: CopySet, plan: Purge, after: ReconcileResult) -> Iterator[Finding]:
    for name, opened in copies.replicas.items():
        if opened.is_new:
            message = "It was empty, and was taken for a new replica. If its disk is not mounted, that was not purged."
            yield warning("REPLICA-NEW", name, f"{message} Mount it, and run `aipflow replicate`.")
    quarantined = copies.holdings.home.quarantine / plan.id
    if quarantined.exists():
        message = "Files with the purged bytes or names are gone from here. A changed and renamed one may not be."
        yield warning("PURGE-QUARANTINE", str(quarantined), f"{message} Look at the rest, or delete it.")
    if not plan.whole and after.status_of(PRIMARY) == "damaged":
        yield warning("AUDIT-DAMAGED", PRIMARY, f"What is left of the AIP is damaged. Run `aipflow audit {plan.id}`.")


def _copies_not_reached(copies: CopySet, after: ReconcileResult, entry: PurgeEntry) -> Iterator[Finding]:
    reporter = Reporter(copies.holdings, after)
    for name in copies.names:
        if name in copies.unavailable:
            reason = copies.unavailable[name]
        elif entry in copies.unregistered(name, entry.uri):
            reason = after.changes_to(name).error or reporter.first_error(name)
        else:
            continue
        message = f"The purge has yet to reach this copy. {reason} `aipflow replicate` then carries it out."
        yield error("REPLICA-BEHIND", name, message)
