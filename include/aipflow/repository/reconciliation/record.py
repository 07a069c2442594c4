"""Recording what was found of an AIP's copies: in the catalogue, and in the object's logs."""

import uuid
from collections import Counter
from collections.abc import Iterator

import msgspec
from msgspec.structs import replace

from aipflow.errors import AipflowError, describe
from aipflow.model.copies import HIGHEST_LEVEL, LOWEST_LEVEL, NEEDS_ATTENTION, CopyState, KnownVersion, State
from aipflow.model.finding import Finding, warning
from aipflow.model.provenance import Event
from aipflow.model.text import timestamp
from aipflow.package.identifiers import uri_of
from aipflow.repository import lineage
from aipflow.repository.events import notes_from, user_event
from aipflow.repository.holdings import Holdings
from aipflow.repository.reconciliation.copy_set import CopySet
from aipflow.repository.reconciliation.diagnosis import AipDiagnosis
from aipflow.repository.reconciliation.findings import Reporter, errors_in, older_version_message
from aipflow.repository.reconciliation.result import CopyChanges, ReconcileResult
from aipflow.repository.watch_log import has_refusals
from aipflow.storage.inventory import version_folder_of
from aipflow.storage.logs import CHECKS, send_logs, write_log
from aipflow.storage.stores import PRIMARY

# How many findings are kept for one copy.
FINDINGS_IN_CATALOGUE = 5
FINDINGS_IN_LOG = 200


def known_by_id_only(identifier: str) -> KnownVersion:
    """Return the known version of an AIP of which nothing is known but that it has existed."""
    return KnownVersion(identifier, version=0, fingerprint="", level=LOWEST_LEVEL)


def advance_known_version(holdings: Holdings, identifier: str, diagnosis: AipDiagnosis) -> None:
    """Remember the newest version that any copy has, before it is fetched, so that nothing is built on an older one."""
    history = diagnosis.history
    if not history or diagnosis.lacks_known_version or diagnosis.is_disputed or diagnosis.prior.chosen_history:
        return
    known = diagnosis.prior.known_version
    if not known or known.version != history.newest or known.origin != lineage.origin_of(history):
        set_known_version(holdings, identifier, diagnosis)


def set_known_version(holdings: Holdings, identifier: str, diagnosis: AipDiagnosis) -> None:
    """Make the diagnosis's history the known one.

    The AIP's level and its need of cold storage stay as they were, until the storage has it and it is indexed.
    """
    history = diagnosis.history
    assert history
    old = diagnosis.prior.known_version
    level = old.level if old and old.version else HIGHEST_LEVEL
    is_cold = old is not None and old.cold
    listing = next(copy.listing for copy in diagnosis.copies.values() if copy.listing.history == history)
    sizes = Counter[str]()
    for path in history.content():
        if listing.has(path):
            sizes[version_folder_of(path)] += listing.files[path]
    known_version = lineage.known_version_of(identifier, history, level, cold=is_cold)
    holdings.synced_catalogue().copies.record([], known_version, lineage.version_rows(history, sizes))


def log_lost_versions(identifier: str, diagnosis: AipDiagnosis, user: str) -> None:
    """Log that later versions are lost. Call this before lowering the known version, so that no crash hides it."""
    assert diagnosis.prior.known_version
    storage = diagnosis.storage
    detail = older_version_message(storage.version, diagnosis.prior.known_version)
    event = replace(user_event("recovery", detail, user, organisation=""), outcome="partial success")
    name = f"v{storage.version}-restore-{uuid.uuid4().hex[:8]}"
    write_log(storage.listing.store, uri_of(identifier), name, [event])


def is_earlier_state(diagnosis: AipDiagnosis) -> bool:
    """Tell whether the history may be that of the AIP which the catalogue remembers, at an earlier version."""
    known = diagnosis.prior.known_version
    history = diagnosis.history
    if not known or not history:
        return False
    return history.newest < known.version and known.origin in ("", lineage.origin_of(history))


def update_index(holdings: Holdings, identifier: str, diagnosis: AipDiagnosis, changes: CopyChanges) -> bool:
    """Index the AIP if the storage has its history and the catalogue may not. Tell whether that was needed."""
    history = diagnosis.history
    if not history or not diagnosis.is_history_on_storage:
        return False
    if diagnosis.lacks_known_version or diagnosis.outstanding_purges:
        return False
    known = diagnosis.prior.known_version
    is_known = known is not None and known.version == history.newest and bool(known.origin)
    is_indexed = is_known and holdings.synced_catalogue().version_of(identifier) == history.newest
    if is_indexed and not diagnosis.prior.chosen_history and not changes.has_changed:
        return False
    holdings.index(identifier)
    return True


def note_missing(holdings: Holdings, identifier: str) -> None:
    """Remember an AIP that is known only from a replica, so that its ID is not given again and an audit takes it."""
    detail = f"{PRIMARY}: A replica knows of it, and the storage does not have it. Run `aipflow restore`."
    state = CopyState(identifier, PRIMARY, version=0, bytes=0, checked="", status="damaged", detail=detail)
    holdings.synced_catalogue().copies.record([state], known_by_id_only(identifier))


def record_result(copies: CopySet, result: ReconcileResult, user: str) -> None:
    """Record each copy's state in the catalogue, and the checks and repairs in the object's logs."""
    if result.after.is_purged and result.after.storage.state is State.ABSENT:
        copies.holdings.forget(result.id)
        return
    if result.is_nonexistent:
        return
    reporter = Reporter(copies.holdings, result)
    _record_states(copies.holdings, result, reporter)
    events = list(_events(result, reporter, user))
    result.log_warnings += _write_logs(copies, result, events)


def _record_states(holdings: Holdings, result: ReconcileResult, reporter: Reporter) -> None:
    index = holdings.synced_catalogue().copies
    if not index.known_version(result.id):
        index.record([], known_by_id_only(result.id))
    old_states = index.states(result.id)
    states = []
    for name in result.after.copies:
        if result.status_of(name) == "unreachable":
            continue
        if state := _new_state(result, name, old_states.get(name), reporter):
            states.append(state)
        elif name in old_states:
            index.forget_state(result.id, name)
    on_storage = old_states.get(PRIMARY)
    if on_storage and index.known_version(result.id) != result.after.prior.known_version:
        # A version was committed while the replicas were being written. The storage's state is the first.
        states[0] = replace(states[0], version=on_storage.version, bytes=on_storage.bytes)
    index.record(state for state in states if state != old_states.get(state.copy))


def _new_state(result: ReconcileResult, name: str, old: CopyState | None, reporter: Reporter) -> CopyState | None:
    """Return what to record of a copy, or None if it does not have the AIP and has not lost it."""
    copy = result.after.copies[name]
    listing = copy.listing
    status = result.status_of(name)
    version = copy.version - 1 if copy.is_unpublished else max(copy.version, copy.expected_version)
    state = CopyState(result.id, name, version, bytes=listing.content_bytes, checked=timestamp(), status=status)
    if status in NEEDS_ATTENTION:
        if not listing.is_read_whole:
            state = replace(state, checked="")
        if status == "diverged" and name != PRIMARY:
            state = replace(state, version=0)
        return replace(state, detail=_summary_of(reporter.problems_remaining(name)))
    if not listing.files:
        return None
    if status == "repaired":
        detail = _summary_of(reporter.problems_found(name))
        if detail:  # a purge alone is no repair
            return replace(state, detail=detail)
    if listing.is_read_whole:
        return replace(state, status="cold" if listing.cold else "intact")
    if old and old.status != "diverged" and result.before.copies[name].listing.files:
        return replace(old, version=state.version, bytes=state.bytes)  # it was not read, so its last check stands
    return replace(state, status="written")


def _summary_of(findings: list[Finding]) -> str:
    errors = errors_in(findings)
    lines = [f"{finding.location}: {finding.message}" for finding in errors[:FINDINGS_IN_CATALOGUE]]
    if len(errors) > FINDINGS_IN_CATALOGUE:
        lines.append(f"And {len(errors) - FINDINGS_IN_CATALOGUE:,} more.")
    return "\n".join(lines)


def _events(result: ReconcileResult, reporter: Reporter, user: str) -> Iterator[Event]:
    """Yield a fixity check for each copy that was audited, and a recovery for each that was repaired."""
    for name, copy in result.before.copies.items():
        listing = copy.listing
        errors = errors_in(reporter.problems_found(name))
        was_read = listing.is_read_whole and not listing.error and bool(listing.files or errors)
        if was_read and (errors or result.mode.reads_replicas):
            action = "Read, or checked by the store's checksum, all of" if listing.cold else "Read every file of"
            event = user_event("fixity check", f"{action} the copy {name}, in every version.", user, organisation="")
            outcome = "failure" if errors else "success"
            yield replace(event, outcome=outcome, notes=notes_from(errors[:FINDINGS_IN_LOG]))
        for finding in reporter.actions_taken(name):
            if finding.rule in ("AUDIT-REPAIRED", "AUDIT-SET-ASIDE"):
                detail = f"Repaired the copy {name}, from files that verify. {finding.message}"
                event = user_event("recovery", detail, user, organisation="")
                is_complete = result.status_of(name) != "damaged" and not result.lost_version
                yield replace(event, outcome="success" if is_complete else "partial success")


def _write_logs(copies: CopySet, result: ReconcileResult, events: list[Event]) -> list[Finding]:
    """Log events in the storage's object and copy its logs to the replicas. Returns a warning for each failure."""
    diagnosis = result.after
    storage = diagnosis.storage
    is_other_history = storage.state is State.DIVERGED or diagnosis.lacks_known_version
    if not storage.listing.history or is_other_history or diagnosis.is_purged:
        return []  # nothing is written into an object that is not this AIP
    warnings = []
    if events:
        try:
            _log_on_storage(copies.holdings, result, events)
        except (OSError, AipflowError) as error:
            warnings.append(warning("AUDIT-LOG", PRIMARY, f"The object's log could not be written. {describe(error)}"))
    if result.mode.reads_replicas or result.mode.writes_replicas:
        warnings += _send_logs(copies, result, has_new_events=bool(events))
    return warnings


def _log_on_storage(holdings: Holdings, result: ReconcileResult, events: list[Event]) -> None:
    storage = result.after.storage.listing
    name = f"v{storage.version}-audit-{uuid.uuid4().hex[:8]}"
    write_log(storage.store, uri_of(result.id), name, events)
    states = holdings.synced_catalogue().copies.states(result.id)
    storage.store.write(f"{storage.folder}/{CHECKS}", msgspec.json.encode(list(states.values())))


def _send_logs(copies: CopySet, result: ReconcileResult, *, has_new_events: bool) -> list[Finding]:
    storage = result.after.storage.listing
    object_root = copies.holdings.storage.object_root(uri_of(result.id))
    warnings = []
    for copy in result.after.replicas:
        opened = copies.replicas.get(copy.name)
        may_write = opened is not None and not opened.read_only_reason
        is_sound = copy.state in (State.SAME, State.COLD, State.BEHIND) and copy.version > 0
        if not may_write or not is_sound:
            continue
        try:
            if has_new_events or result.changes_to(copy.name).has_changed or has_refusals(object_root):
                send_logs(storage.store, copy.listing.store, storage.folder, only_missing=False)
        except (OSError, AipflowError) as error:
            message = f"The object's logs could not be copied. {describe(error)}"
            warnings.append(warning("AUDIT-LOG", copy.name, message))
    return warnings
