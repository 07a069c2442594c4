"""Migrating several AIPs in turn, as a command or as one batch of the service's run, for as long as the run may."""

import math
import uuid
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec import Struct

from aipflow.errors import DamagedAip, UnknownAip
from aipflow.model.campaign import CampaignState, MigrationStopped
from aipflow.model.finding import error
from aipflow.model.outcome import Migrated
from aipflow.repository.holdings import Holdings
from aipflow.storage.work_folders import sweep
from aipflow.workflows.migration.campaign.backlog import (
    backlog_of,
    cost_of,
    keep_approvals,
    note_if_complete,
    obstacles_last,
    use_up_approvals,
    with_standing_approval,
)
from aipflow.workflows.migration.campaign.control import reinstate_requested
from aipflow.workflows.migration.campaign.directions import StandingApproval
from aipflow.workflows.migration.campaign.gate import Gate, open_gate
from aipflow.workflows.migration.campaign.ledger import RunTerms
from aipflow.workflows.migration.plan import MigrationOrder
from aipflow.workflows.migration.recipes import Recipes
from aipflow.workflows.migration.run import migrate

MOST_BATCHES = 1000  # Airflow maps a task over no more than 1,024
APPROVED_SUFFIX = " approved"  # of a batch's name, as an AIP may be in two batches of a run


class Batch(Struct, frozen=True):
    """The AIPs that one task migrates, and any approval that it has."""

    aips: list[str]
    approver: str = ""
    approved: list[str] = []  # the keys of the recipes
    shown_contents: dict[str, str] = {}  # as in a `MigrationOrder`

    @property
    def name(self) -> str:
        """What tells it from the other batches of its run."""
        first = self.aips[0] if self.aips else ""
        return first + APPROVED_SUFFIX if self.approver else first

    def standing_approval(self, aip: str) -> StandingApproval:
        """Return its approval for one of its AIPs."""
        shown_content = self.shown_contents.get(aip, "")
        return StandingApproval(approver=self.approver, recipes=self.approved, shown_content=shown_content)


class BatchResult(NamedTuple):
    """The result for each AIP of a batch that was reached, and why any others were not."""

    results: list[Migrated]
    stopped: MigrationStopped | None


def batches_of(
    holdings: Holdings, aips: Sequence[str], approver: str = "", approved: Sequence[str] = ()
) -> list[Batch]:
    """Divide AIPs into batches of the configured size, or into larger ones if there would be too many."""
    size = max(holdings.home.settings.migration.batch, math.ceil(len(aips) / MOST_BATCHES))
    return [
        Batch(aips=list(aips[start : start + size]), approver=approver, approved=list(approved))
        for start in range(0, len(aips), size)
    ]


def migrate_batch(holdings: Holdings, batch: Batch, terms: RunTerms, *, retry: bool) -> BatchResult:
    """Migrate the AIPs of one batch, with the approval that it carries."""
    order = MigrationOrder(
        user=terms.user,
        approver=batch.approver,
        approved=batch.approved,
        shown_contents=batch.shown_contents,
        retry=retry,
    )
    recipes = Recipes.load(holdings.home, refresh=False)
    with open_gate(holdings.home, terms, batch=batch.name, aips=len(batch.aips)) as gate:
        results = list(_migrate_through(gate, holdings, batch.aips, recipes, order))
    if batch.approver and gate.stopped and gate.stopped.reason is not CampaignState.CANCELLED:
        not_reached = batch.aips[len(results) :]
        keep_approvals(holdings, {aip: batch.standing_approval(aip) for aip in not_reached})
    return BatchResult(results, gate.stopped)


def migrate_as_command(
    holdings: Holdings, named: Sequence[str], recipes: Recipes, order: MigrationOrder, terms: RunTerms
) -> Iterator[Migrated | MigrationStopped]:
    """Migrate the AIPs that are named, or else all that are due. Yield each result, and last any reason to stop.

    Nothing holds a dry run back.
    """
    home = holdings.home
    aips = [holdings.aip(name).id for name in named]
    if not order.dry_run:
        reinstate_requested(holdings, order.user, aips, retry=order.retry)
    if not named:
        backlog = backlog_of(holdings, recipes, retry=order.retry)
        aips = [*obstacles_last(home, backlog.aips), *(backlog.cancelled if order.retry else [])]
    if order.dry_run:
        yield from (_migrate_one(holdings, aip, recipes, with_standing_approval(home, aip, order)) for aip in aips)
        return
    with open_gate(home, terms, aips=len(aips)) as gate:
        yield from _migrate_through(gate, holdings, aips, recipes, order)
    note_if_complete(holdings, recipes)
    if gate.stopped:
        yield gate.stopped


def new_run_id(kind: str) -> str:
    """Return an ID for a run that is not a DAG's."""
    return f"{kind}-{uuid.uuid4().hex[:8]}"


def _migrate_through(
    gate: Gate, holdings: Holdings, aips: Sequence[str], recipes: Recipes, order: MigrationOrder
) -> Iterator[Migrated]:
    """Migrate each AIP and yield its result, until the gate stops one. One with nothing to do costs nothing."""
    sweep(holdings.home)
    reached = set()
    try:
        for index, aip in enumerate(aips):
            left = len(aips) - index
            aip_order = with_standing_approval(holdings.home, aip, order)
            cost = cost_of(holdings, aip, recipes, aip_order)
            if cost and not gate.admit(aip, cost, left=left):
                return
            result = _migrate_one(holdings, aip, recipes, aip_order)
            gate.finish(result, left=left - 1)
            reached.add(aip)
            yield result
    finally:
        use_up_approvals(holdings, reached)


def _migrate_one(holdings: Holdings, aip: str, recipes: Recipes, order: MigrationOrder) -> Migrated:
    """Migrate an AIP. One that is damaged, or has just been purged, gets a result that says so."""
    try:
        return migrate(holdings, aip, recipes, order)
    except (DamagedAip, UnknownAip) as problem:
        finding = error("MIGRATION-FIXITY", aip, str(problem))
        return Migrated(id=aip, status="failed", version=0, converted=0, failed=0, pending=0, findings=[finding])
