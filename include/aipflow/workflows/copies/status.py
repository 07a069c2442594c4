"""The status of the copies, from what the last runs recorded. No replica is asked, so a page never waits for one."""

from collections.abc import Iterator, Sequence

from aipflow.model.copies import NEEDS_ATTENTION, CopyState, KnownVersion
from aipflow.model.overview import Concern, CopyOfAip, CopySummary
from aipflow.model.text import counted
from aipflow.repository.holdings import Holdings
from aipflow.repository.reconciliation.policy import cold_replicas, copies_wanted, due_times, lagging
from aipflow.storage.purges import REGISTER, decode_register, missing_from
from aipflow.storage.replicas import Replica, copy_names
from aipflow.storage.stores import PRIMARY

GRACE_DAYS = 7  # an audit is overdue once it has been due for so long


def copy_summaries(holdings: Holdings) -> list[CopySummary]:
    """Return the figures of each copy, the storage's first."""
    return [_summary(holdings, name) for name in copy_names(holdings.home)]


def _summary(holdings: Holdings, name: str) -> CopySummary:
    index = holdings.synced_catalogue().copies
    settings = holdings.home.settings
    counts = index.counts(name, due_times(settings), due_times(settings, GRACE_DAYS))
    is_replica = name != PRIMARY
    return CopySummary(
        copy=name,
        aips=counts.aips,
        bytes=counts.bytes,
        behind=_count_behind(holdings, name) if is_replica else 0,
        damaged=counts.damaged,
        due=counts.due,
        overdue=counts.overdue,
        oldest_check=counts.oldest_check,
        verified=counts.verified,
        never_audited=counts.written,
        cold=counts.cold,
        diverged=counts.diverged,
        unknown=counts.unknown,
        purges_pending=_count_pending_purges(holdings, name),
        trouble=Replica(holdings.home, name).last_error if is_replica else "",
        is_compared=_is_compared(holdings, name),
    )


def _count_behind(holdings: Holdings, name: str) -> int:
    """Count the AIPs that a replication would bring up to date, which leaves out those that have diverged."""
    diverged = {state.id for state in holdings.synced_catalogue().copies.with_status(["diverged"], [name])}
    return len(set(lagging(holdings, name)) - diverged)


def _is_compared(holdings: Holdings, name: str) -> bool:
    if name == PRIMARY:
        return True
    record = holdings.synced_catalogue().copies.replica(name)
    return bool(record and record.compared)


def _count_pending_purges(holdings: Holdings, name: str) -> int:
    if name == PRIMARY:
        done = holdings.purges.all_done_on_storage()
    else:
        done = decode_register(Replica(holdings.home, name).read_cached(REGISTER))
    return len([entry for entry in missing_from(holdings.purges.all(), done) if not entry.revokes])


def copies_of(holdings: Holdings, identifier: str) -> list[CopyOfAip]:
    """Return the status of each copy that has an AIP, or should have it."""
    index = holdings.synced_catalogue().copies
    known_version = index.known_version(identifier) or KnownVersion(identifier, version=0, fingerprint="")
    states = index.states(identifier)
    wanted_on = copies_wanted(holdings.home, known_version)
    copies = []
    for name in copy_names(holdings.home):
        if state := states.get(name):
            status = _status_of(holdings, state, known_version)
            copies.append(CopyOfAip(name, status, version=state.version, checked=state.checked, detail=state.detail))
        elif name in wanted_on:
            copies.append(CopyOfAip(name, "unknown" if name == PRIMARY else "behind"))
    return copies


def _status_of(holdings: Holdings, state: CopyState, known_version: KnownVersion) -> str:
    """Return the status to show. A good audit counts only if it is recent, and of the newest version on this disk."""
    if state.status in NEEDS_ATTENTION:
        return state.status
    if state.copy != PRIMARY and Replica(holdings.home, state.copy).last_error:
        return "unavailable"
    if state.version < known_version.version:
        return "behind"
    if not _is_compared(holdings, state.copy):
        return "not compared"
    if state.status == "written":
        return "never audited"
    is_due = state.checked <= due_times(holdings.home.settings)[known_version.level]
    return "audit due" if is_due else state.status


def concerns_of_copies(holdings: Holdings, copies: Sequence[CopySummary]) -> Iterator[Concern]:
    """Yield whatever about the copies needs a person's attention."""
    if holdings.marker and not holdings.marker.is_of(holdings.home):
        problem = f"This home was copied or moved from {holdings.marker.home}, so it writes to no replica."
        yield Concern(
            kind="replica", is_grave=True, text=f"{problem} If it has moved, or replaces that one, run `aipflow adopt`."
        )
    for copy in copies:
        yield from _concerns_from_audits(holdings, copy)
        yield from _concerns_of_upkeep(copy)
    if not cold_replicas(holdings.home):
        yield from _concerns_without_cold_replica(holdings)


def _concerns_without_cold_replica(holdings: Holdings) -> Iterator[Concern]:
    if count := holdings.synced_catalogue().copies.cold_only():
        problem = f"No replica is marked as cold, which {counted(count, 'AIP')} asked for."
        advice = "Name one under `cold` in the [storage] part of aipflow.toml."
        yield Concern(kind="cold", is_grave=False, text=f"{problem} {advice}")


def _concerns_from_audits(holdings: Holdings, copy: CopySummary) -> Iterator[Concern]:
    def first_with(status: str) -> str:
        states = holdings.synced_catalogue().copies.with_status([status], [copy.copy])
        return states[0].id if states else ""

    name = copy.copy
    if copy.damaged:
        problem = f"The copy {name} has damage in {counted(copy.damaged, 'AIP')}, first {first_with('damaged')}."
        yield Concern(kind="damage", is_grave=True, text=f"{problem} Run `aipflow audit --repair --due`.")
    if copy.diverged:
        problem = f"The copy {name} has another history of {counted(copy.diverged, 'AIP')}."
        advice = f"Choose with `aipflow resolve {first_with('diverged')} --keep COPY`."
        yield Concern(kind="diverged", is_grave=True, text=f"{problem} {advice}")
    if copy.unknown:
        problem = f"Files of {counted(copy.unknown, 'AIP')} on {name} could not be read, first {first_with('unknown')}."
        advice = "Let the user who runs the service read them, and run `aipflow audit --due`."
        yield Concern(kind="unread", is_grave=True, text=f"{problem} {advice}")


def _concerns_of_upkeep(copy: CopySummary) -> Iterator[Concern]:
    name = copy.copy
    if copy.overdue:
        problem = f"The audit of {counted(copy.overdue, 'AIP')} on {name} is overdue."
        yield Concern(kind="overdue", is_grave=True, text=f"{problem} Run `aipflow audit --due`.")
    if copy.purges_pending:
        command = "aipflow audit --repair --due" if name == PRIMARY else "aipflow replicate"
        problem = f"{name} has {counted(copy.purges_pending, 'purge')} pending."
        yield Concern(kind="purge", is_grave=True, text=f"{problem} Run `{command}`.")
    if copy.trouble:
        yield Concern(kind="replica", is_grave=True, text=copy.trouble)
    elif copy.behind:
        problem = f"{name} is {counted(copy.behind, 'AIP')} behind."
        yield Concern(kind="replica", is_grave=False, text=f"{problem} Run `aipflow replicate`.")
    elif not copy.is_compared:
        problem = f"What {name} holds is not known, as it has not been compared with the storage."
        yield Concern(kind="replica", is_grave=False, text=f"{problem} Run `aipflow replicate`.")
