"""Migration as the service does it: batches taken from the queue, some of which wait for a person."""

import math
from collections.abc import Iterator, Sequence

from msgspec import Struct

from aipflow.errors import DamagedAip, UnknownAip
from aipflow.model.finding import error
from aipflow.model.outcome import Migrated
from aipflow.repository.holdings import Holdings
from aipflow.storage.work_folders import sweep
from aipflow.workflows.migration.due import due_aips
from aipflow.workflows.migration.plan import MigrationOrder
from aipflow.workflows.migration.recipes import Recipes
from aipflow.workflows.migration.run import migrate

MOST_BATCHES = 1000  # Airflow maps a task over no more than 1,024


class Batch(Struct, frozen=True):
    """The AIPs that one task migrates, and any approval that it has."""

    aips: list[str]
    approver: str = ""
    approved: list[str] = []  # the keys of the recipes


def take_work(holdings: Holdings, run: str, named: Sequence[str], *, retry: bool) -> tuple[list[str], list[str]]:
    """Return the AIPs that a run can migrate at once, and those with files that may need approval.

    These are the AIPs that are `named`, or else all that is waiting in the queue.
    """
    if named:
        identifiers = [holdings.aip(name).id for name in named]
        return identifiers, identifiers
    queue = holdings.synced_catalogue().queue
    queue.refill(due_aips(holdings, Recipes.load(holdings.home), retry=retry).runnable)
    entries = queue.take(run)
    at_once = [entry.aip for entry in entries if not entry.needs_approval]
    after_approval = [entry.aip for entry in entries if entry.needs_approval]
    return at_once, after_approval


def batches_of(
    holdings: Holdings, aips: Sequence[str], approver: str = "", approved: Sequence[str] = ()
) -> list[Batch]:
    """Divide AIPs into batches of the configured size, or into larger ones if there would be too many."""
    size = max(holdings.home.settings.migration.batch, math.ceil(len(aips) / MOST_BATCHES))
    return [
        Batch(aips=list(aips[start : start + size]), approver=approver, approved=list(approved))
        for start in range(0, len(aips), size)
    ]


def migrate_each(
    holdings: Holdings, aips: Sequence[str], recipes: Recipes, order: MigrationOrder
) -> Iterator[Migrated]:
    """Migrate each AIP, and yield its result. One that is damaged, or has just been purged, does not stop the rest."""
    sweep(holdings.home)
    for name in aips:
        try:
            yield migrate(holdings, name, recipes, order)
        except (DamagedAip, UnknownAip) as problem:
            finding = error("MIGRATION-FIXITY", name, str(problem))
            yield Migrated(id=name, status="failed", version=0, converted=0, failed=0, pending=0, findings=[finding])


def migrate_batch(holdings: Holdings, batch: Batch, user: str, *, retry: bool) -> list[Migrated]:
    """Migrate the AIPs of one batch, with the approval that it carries."""
    order = MigrationOrder(user=user, approver=batch.approver, approved=batch.approved, retry=retry)
    recipes = Recipes.load(holdings.home, refresh=False)
    return list(migrate_each(holdings, batch.aips, recipes, order))
