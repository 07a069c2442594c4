"""What is due, less what people have cancelled, and with what they have approved."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec

from aipflow.catalogue.queue import QueueEntry
from aipflow.errors import DamagedAip, UnknownAip
from aipflow.home import Home
from aipflow.repository.holdings import Holdings
from aipflow.workflows.migration.campaign.directions import (
    Directions,
    StandingApproval,
    change_directions,
    read_directions,
)
from aipflow.workflows.migration.campaign.ledger import Cost, editing_ledger, read_ledger
from aipflow.workflows.migration.due import due_aips
from aipflow.workflows.migration.growth import space_needed
from aipflow.workflows.migration.plan import MigrationOrder, plan_migration
from aipflow.workflows.migration.recipes import Recipes


class Backlog(NamedTuple):
    """The AIPs with work due."""

    entries: list[QueueEntry]  # the work for which the tools are there
    aips: list[str]  # also those that wait for a tool
    cancelled: list[str]  # which are in neither of those

    @property
    def ready(self) -> list[str]:
        """The AIPs with work that needs no further approval."""
        return [entry.aip for entry in self.entries if not entry.needs_approval]


def backlog_of(holdings: Holdings, recipes: Recipes, *, retry: bool = False) -> Backlog:
    """Find the AIPs with work due. With `retry`, that includes what has failed before."""
    directions = read_directions(holdings.home)
    due = due_aips(holdings, recipes, retry=retry)
    entries = [
        QueueEntry(entry.aip, needs_approval=entry.needs_approval and entry.aip not in directions.approvals)
        for entry in due.runnable
        if entry.aip not in directions.cancelled
    ]
    return Backlog(
        entries=list(dict.fromkeys(entries)),
        aips=[aip for aip in due.aips if aip not in directions.cancelled],
        cancelled=[aip for aip in due.aips if aip in directions.cancelled],
    )


def obstacles_last(home: Home, aips: Sequence[str]) -> list[str]:
    """Return the AIPs with those last that were damaged or too large before, so that they hold up no others."""
    obstacles = read_ledger(home).obstacles
    return sorted(aips, key=lambda aip: aip in obstacles)


def cost_of(holdings: Holdings, name: str, recipes: Recipes, order: MigrationOrder) -> Cost | None:
    """Return what migrating an AIP would read and write, or None if nothing of it can be migrated now."""
    try:
        plan = plan_migration(holdings.home, holdings.aip(name), recipes, order)
    except (DamagedAip, UnknownAip):  # its migration will meet the same error, and report it
        return None
    if not plan.tasks and not plan.reproofs:
        return None
    to_convert = sum(task.sources[0].size for task in plan.tasks)
    to_prove = sum(reproof.file.size for reproof in plan.reproofs)
    return Cost(read_bytes=to_convert + to_prove, written_bytes=space_needed(holdings.home, plan.tasks))


def with_standing_approval(home: Home, aip: str, order: MigrationOrder) -> MigrationOrder:
    """Return an order that has no approval with the one that an earlier run has left for this AIP, if any."""
    approval = read_directions(home).approvals.get(aip)
    if order.approver or not approval:
        return order
    shown_contents = {aip: approval.shown_content} if approval.shown_content else {}
    return replace(order, approver=approval.approver, approved=approval.recipes, shown_contents=shown_contents)


def keep_approvals(holdings: Holdings, approvals: dict[str, StandingApproval]) -> None:
    """Keep the approval of each AIP that its run did not reach, so that nobody is asked again."""

    def keep(directions: Directions) -> Directions:
        return msgspec.structs.replace(directions, approvals=directions.approvals | approvals)

    change_directions(holdings, keep)


def use_up_approvals(holdings: Holdings, aips: Collection[str]) -> None:
    """Drop the standing approvals of AIPs that have been migrated, as they do not cover files that arrive later."""
    if read_directions(holdings.home).approvals.keys().isdisjoint(aips):
        return

    def drop(directions: Directions) -> Directions:
        approvals = {aip: approval for aip, approval in directions.approvals.items() if aip not in aips}
        return msgspec.structs.replace(directions, approvals=approvals)

    change_directions(holdings, drop)


def note_if_complete(holdings: Holdings, recipes: Recipes) -> None:
    """If nothing is left that could go ahead, have the next migration count its progress from zero."""
    ledger = read_ledger(holdings.home)
    if ledger.progress.is_complete or not ledger.progress.done.aips:
        return
    if set(backlog_of(holdings, recipes).ready) <= ledger.obstacles:
        with editing_ledger(holdings.home) as ledger:
            ledger.progress.is_complete = not any(run.left for run in ledger.open_runs().values())
