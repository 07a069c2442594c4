"""The one place where a run asks, before each AIP, whether it may go on."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from aipflow.errors import BadSettings
from aipflow.home import Home
from aipflow.model.campaign import CampaignState, Hold, MigrationStopped
from aipflow.model.outcome import Migrated
from aipflow.workflows.migration.campaign.holds import Holds
from aipflow.workflows.migration.campaign.ledger import (
    Cost,
    Ledger,
    Progress,
    Run,
    RunTerms,
    StartedAip,
    editing_ledger,
    registered_worker,
)

# A shorter gap between two AIPs of a run, as when Airflow starts the next batch, counts as time at work.
LONGEST_GAP_SECONDS = 60


class Gate:
    """Lets the AIPs of one batch through, one at a time, and counts them. Get one from `open_gate`."""

    def __init__(self, home: Home, terms: RunTerms, worker: str, batch: str) -> None:
        self.stopped: MigrationStopped | None = None
        self._home = home
        self._terms = terms
        self._worker = worker
        self._batch = batch
        self._admitted_at = 0.0

    def admit(self, aip: str, cost: Cost, *, left: int) -> bool:
        """Charge an AIP to the run, or else record why the run stops. `left` counts the batch from this AIP on.

        The check and the charge are one step, so batches that work in parallel cannot overspend.
        """
        # The settings are read again, so that a changed limit also holds for the runs that are under way.
        with suppress(BadSettings):  # someone is in the middle of an edit, so the limits stay as they were
            self._home = Home(self._home.path)
        with editing_ledger(self._home) as ledger:
            run = run_in(ledger, self._terms)
            run.note_left(self._batch, left)
            holds = Holds(self._home, ledger, run.terms)
            is_charged = run.started_aips.pop(aip, None) is not None  # by an earlier try of this batch
            if hold := holds.by_cancellation(run, aip) or self._hold(holds, run, cost, is_charged=is_charged):
                self._stop(ledger, run, hold, aip, cost)
                return False
            if not is_charged:
                run.spent.add(cost.read_bytes)
                holds.period.spent.add(cost.read_bytes)
            run.started_aips[aip] = StartedAip(self._worker, cost)
            if ledger.progress.is_complete:
                ledger.progress = Progress()
        self._admitted_at = time.time()
        return True

    def _hold(self, holds: Holds, run: Run, cost: Cost, *, is_charged: bool) -> Hold | None:
        is_starting = not self._terms.dag and not run.spent.aips  # a DAG's run was asked this when it was planned
        hold = holds.on_starting() if is_starting else holds.by_pause() or holds.by_windows()
        if not hold and not is_charged:
            hold = holds.by_budget(run, cost.read_bytes)
        return hold or holds.by_reserve(cost.written_bytes)

    def _stop(self, ledger: Ledger, run: Run, hold: Hold, aip: str, cost: Cost) -> None:
        put_off(ledger, run, hold)
        if hold.state is CampaignState.LOW_ON_SPACE:
            ledger.period.needed_bytes = cost.written_bytes
            ledger.obstacles.add(aip)
        self.stopped = run.stopped()

    def finish(self, result: Migrated, *, left: int) -> None:
        """Count an AIP as done, if the run was charged for it. `left` counts the rest of the batch."""
        now = time.time()
        with editing_ledger(self._home) as ledger:
            run = run_in(ledger, self._terms)
            run.note_left(self._batch, left)
            started = run.started_aips.pop(result.id, None)
            if not started:
                return
            progress = ledger.progress
            progress.seconds += self._uncounted_seconds(progress, run, now)
            progress.last_finish = now
            converted_bytes = 0 if result.status == "failed" else started.cost.read_bytes
            progress.done.add(converted_bytes)
            run.done.add(converted_bytes)
            if result.failed or result.status == "failed":
                progress.failed += 1
                run.failed += 1
            # A damaged AIP stays due. If it came first, it would use up the same share of every budget.
            if any(finding.rule == "MIGRATION-FIXITY" for finding in result.findings):
                ledger.obstacles.add(result.id)
            else:
                ledger.obstacles.discard(result.id)

    def _uncounted_seconds(self, progress: Progress, run: Run, now: float) -> float:
        """Return the time at work that the AIP which has just finished adds. Work in parallel counts once."""
        start = self._admitted_at or now  # an earlier try may have done the work
        gap = start - progress.last_finish
        follows_on = gap < 0 or (run.done.aips > 0 and gap < LONGEST_GAP_SECONDS)
        return max(0, now - (progress.last_finish if follows_on else start))


@contextmanager
def open_gate(home: Home, terms: RunTerms, *, batch: str = "", aips: int) -> Iterator[Gate]:
    """Yield the gate for a batch of so many AIPs. A run that is not a DAG's has one batch, and ends with it."""
    with registered_worker(home) as worker:
        with editing_ledger(home) as ledger:
            run = run_in(ledger, terms)
            run.note_left(batch, aips)
            if not terms.dag:
                run.worker = worker
        try:
            yield Gate(home, terms, worker, batch)
        finally:
            if not terms.dag:
                with editing_ledger(home) as ledger:
                    run_in(ledger, terms).end()


def run_in(ledger: Ledger, terms: RunTerms) -> Run:
    """Return a run's record, which keeps the terms that it was first given. It is made if the ledger has none."""
    return ledger.runs.setdefault(terms.run, Run(terms=terms))


def put_off(ledger: Ledger, run: Run, hold: Hold) -> None:
    """Record what has stopped a run, and have the service come back to the rest when nothing holds it back."""
    if run.is_cancelled:
        return
    run.hold = hold
    if hold.state.is_temporary:
        ledger.put_off_at = time.time()
    if hold.state is CampaignState.BUDGET_SPENT:
        ledger.period.has_hit_budget = True
