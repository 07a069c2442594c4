"""Replication in three stages, for the service: a plan, its shares, and a last step that reports on all of them."""

from collections.abc import Callable

from msgspec import Struct

from aipflow.model.copies import Replicated
from aipflow.repository.holdings import Holdings
from aipflow.repository.reconciliation.copy_set import CopySet
from aipflow.repository.reconciliation.opening import OpenOptions
from aipflow.repository.reconciliation.root_scan import RootScan
from aipflow.storage.stores import PRIMARY
from aipflow.workflows.copies.replicate import Replication, replication_queue, scan_if_due, unavailable_row
from aipflow.workflows.copies.shares import QueuedAip, SharedRun, divide, numbers_to_hand_out


class ReplicationPlan(Struct, frozen=True):
    """What a run is to replicate."""

    user: str
    scan: RootScan | None
    shares: list[list[QueuedAip]]
    unavailable: dict[str, str]  # why each of these replicas could not be used


class ReplicationShareResult(Struct, frozen=True):
    """What went wrong in one share."""

    failed_rows: list[Replicated]
    write_errors: dict[str, str]  # the first on each copy
    unavailable: dict[str, str]


def plan_replication(holdings: Holdings, run: SharedRun, *, user: str, only_lagging: bool) -> list[int]:
    """Initialise any new replica, and divide the AIPs that are to be taken. Returns the shares that need a task."""
    copies = CopySet.open(holdings, OpenOptions(may_initialise=True))
    scan = scan_if_due(copies, only_lagging=only_lagging)
    sizes = holdings.synced_catalogue().copies.sizes(replication_queue(copies, scan), [PRIMARY])
    queue = [QueuedAip(identifier, size) for identifier, size in sizes.items()]
    shares = divide(queue, holdings.home.settings.storage.shares)
    run.save_plan(ReplicationPlan(user=user, scan=scan, shares=shares, unavailable=copies.unavailable))
    return numbers_to_hand_out(shares)


def replicate_share(holdings: Holdings, run: SharedRun, number: int, on_row: Callable[[Replicated], None]) -> None:
    """Replicate one share. `on_row` is called for each change and each problem."""
    _run_share(holdings, run, run.load_plan(ReplicationPlan), number, on_row)


def _run_share(
    holdings: Holdings, run: SharedRun, plan: ReplicationPlan, number: int, on_row: Callable[[Replicated], None]
) -> ReplicationShareResult:
    """Replicate a share and save its result, unless an earlier try has."""
    if earlier_result := run.load_result(number, ReplicationShareResult):
        return earlier_result
    copies = CopySet.open(holdings, OpenOptions())
    replication = Replication(copies, plan.user, plan.scan, are_aips_named=False)
    failed_rows = []
    for aip in plan.shares[number]:
        run.keep_alive()
        for row in replication.replicate_aip(aip.id):
            on_row(row)
            if row.exit_status != 0:
                failed_rows.append(row)
    result = ReplicationShareResult(
        failed_rows=failed_rows, write_errors=replication.write_errors, unavailable=copies.unavailable
    )
    run.save_result(number, result)
    return result


def conclude_replication(holdings: Holdings, run: SharedRun, on_row: Callable[[Replicated], None]) -> list[Replicated]:
    """Replicate each share that has left no result, bring the copies' roots up to date, and end the run.

    Returns the failed rows of the whole run. `on_row` is called for each change and each problem of this step.
    """
    plan = run.load_plan(ReplicationPlan)
    failed_rows = []
    write_errors: dict[str, str] = {}
    unavailable = dict(plan.unavailable)
    for number in range(len(plan.shares)):
        result = _run_share(holdings, run, plan, number, on_row)
        failed_rows += result.failed_rows
        write_errors = result.write_errors | write_errors
        unavailable = result.unavailable | unavailable

    copies = CopySet.open(holdings, OpenOptions())
    for name, reason in unavailable.items():  # one that has come back has still missed a part of this run
        copies.give_up(name, reason)
    copies.unavailable |= unavailable
    replication = Replication(copies, plan.user, plan.scan, are_aips_named=False)
    replication.write_errors = write_errors
    root_rows = list(replication.finish())
    unavailable_rows = [unavailable_row(copies, name) for name in copies.unavailable]
    for row in (*unavailable_rows, *root_rows):
        on_row(row)
    run.discard()
    return [*unavailable_rows, *failed_rows, *root_rows]
