"""A run of the migration DAG: what it takes from the queue, how it gives that back, and when one should start."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from aipflow.model.campaign import CampaignState, MigrationStopped
from aipflow.repository.holdings import Holdings
from aipflow.workflows.migration.batches import APPROVED_SUFFIX, Batch, batches_of
from aipflow.workflows.migration.campaign.backlog import (
    backlog_of,
    cost_of,
    note_if_complete,
    obstacles_last,
    with_standing_approval,
)
from aipflow.workflows.migration.campaign.control import reinstate_requested
from aipflow.workflows.migration.campaign.gate import put_off, run_in
from aipflow.workflows.migration.campaign.holds import Holds, hold_on_service
from aipflow.workflows.migration.campaign.ledger import (
    AFTER_APPROVAL,
    READY,
    Budget,
    Run,
    RunTerms,
    Work,
    editing_ledger,
    read_ledger,
)
from aipflow.workflows.migration.plan import MigrationOrder
from aipflow.workflows.migration.recipes import Recipes

# In place of a batch's name, for the AIPs that a run has put in none.
HELD_BACK = "held back"
OVER_BUDGET = "over budget"


class PlannedRun(NamedTuple):
    """What a run is to do."""

    batches: list[Batch]
    unapproved: list[str]  # the AIPs with files that may need approval


def queue_what_is_due(holdings: Holdings, recipes: Recipes) -> int:
    """Refill the queue, and return for how many of its entries a run should start now.

    A run asks for approval even outside the windows, so that the answer is there when one opens.
    """
    waiting = holdings.synced_catalogue().queue.refill(backlog_of(holdings, recipes).entries)
    note_if_complete(holdings, recipes)
    with editing_ledger(holdings.home) as ledger:
        hold = hold_on_service(holdings.home, ledger)
        if hold and waiting and not ledger.put_off_at:
            ledger.put_off_at = time.time()
    if not hold:
        return len(waiting)
    if hold.state is CampaignState.PAUSED:
        return 0
    return sum(1 for entry in waiting if entry.needs_approval)


def plan_run(holdings: Holdings, terms: RunTerms, named: Sequence[str], *, retry: bool) -> PlannedRun:
    """Take the AIPs that are `named`, or else all that wait in the queue, and batch as many as the run may migrate."""
    home = holdings.home
    recipes = Recipes.load(home, refresh=not named)
    identifiers = list(dict.fromkeys(holdings.aip(name).id for name in named))
    if terms.run not in read_ledger(home).runs:  # a second try must not undo a cancellation that came after the first
        reinstate_requested(holdings, terms.user, identifiers, retry=retry)
    with editing_ledger(home) as ledger:
        run = run_in(ledger, terms)
        holds = Holds(home, ledger, terms)
        hold = holds.on_starting()
        if not hold and not named:
            ledger.put_off_at = 0  # before the queue is read, so that work which is put off later is not missed
    if run.is_cancelled:
        return PlannedRun(batches=[], unapproved=[])

    ready, unapproved = _take_work(holdings, recipes, terms.run, identifiers, retry=retry)
    if hold and hold.state is CampaignState.PAUSED:
        unapproved = []
    order = MigrationOrder(terms.user, retry=retry)
    fitting = 0 if hold else _count_fitting(holdings, ready, recipes, order, holds.budget, holds.spent_by(run))
    planned = PlannedRun(batches=batches_of(holdings, ready[:fitting]), unapproved=unapproved)

    with editing_ledger(home) as ledger:
        run = run_in(ledger, terms)
        run.ended = None
        run.open_parts = {READY, AFTER_APPROVAL} if unapproved else {READY}
        run.unfinished = {batch.name: len(batch.aips) for batch in planned.batches}
        run.note_left(HELD_BACK if hold else OVER_BUDGET, len(ready) - fitting)
        if hold:
            put_off(ledger, run, hold)
        elif fitting < len(ready) and terms.has_own_budget:
            ledger.period.has_hit_budget = True  # already now, as the run may fail before its report
    return planned


def _take_work(
    holdings: Holdings, recipes: Recipes, run_id: str, named: list[str], *, retry: bool
) -> tuple[list[str], list[str]]:
    """Return the AIPs that a run can migrate at once, and those with files that may need approval."""
    if named:
        return named, named
    queue = holdings.synced_catalogue().queue
    queue.refill(backlog_of(holdings, recipes, retry=retry).entries)
    entries = queue.take(run_id)
    at_once = [entry.aip for entry in entries if not entry.needs_approval]
    after_approval = [entry.aip for entry in entries if entry.needs_approval]
    return obstacles_last(holdings.home, at_once), after_approval


def _count_fitting(
    holdings: Holdings, aips: Sequence[str], recipes: Recipes, order: MigrationOrder, budget: Budget, spent: Work
) -> int:
    """Return how many of the first AIPs fit in a budget. This only saves starting tasks that the gate would stop."""
    if budget == Budget():
        return len(aips)
    total = Work(aips=spent.aips, bytes=spent.bytes)
    for index, aip in enumerate(aips):
        cost = cost_of(holdings, aip, recipes, with_standing_approval(holdings.home, aip, order))
        if not cost:
            continue
        if not budget.allows(total, cost.read_bytes):
            return index
        total.add(cost.read_bytes)
    return len(aips)


def end_part(holdings: Holdings, run_id: str, *, approval: bool) -> MigrationStopped | None:
    """Give back what one part of a run took. If the run has been stopped early, return why."""
    home = holdings.home
    holdings.synced_catalogue().queue.give_back(run_id, approval=approval)
    with editing_ledger(home) as ledger:
        run = ledger.runs.get(run_id)
        if not run:
            return None
        if not approval and _has_reached_budget(run):
            holds = Holds(home, ledger, run.terms)
            run.hold = holds.spent_budget()
            if run.started >= holds.period.start:  # otherwise it was an earlier period's budget
                holds.period.has_hit_budget = True
        stopped = run.stopped()
        if stopped and stopped.reason.is_temporary:
            ledger.put_off_at = time.time()  # again, as no other run could take the rest while this one had it
        run.open_parts.discard(AFTER_APPROVAL if approval else READY)
        if not run.open_parts:
            run.end()
    note_if_complete(holdings, Recipes.load(home, refresh=False))
    return stopped


def _has_reached_budget(run: Run) -> bool:
    """Tell whether a run has done all that it planned without approval, and has left only what did not fit."""
    unfinished = [batch for batch in run.unfinished if not batch.endswith(APPROVED_SUFFIX)]
    return unfinished == [OVER_BUDGET] and not run.is_cancelled
