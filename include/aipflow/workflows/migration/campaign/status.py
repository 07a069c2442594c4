"""The state and progress of migration, as every front end shows it."""

import time

from aipflow.home import Home
from aipflow.model.campaign import CampaignState, CampaignStatus, Hold, RunSummary
from aipflow.model.text import counted
from aipflow.repository.holdings import Holdings
from aipflow.workflows.migration.campaign import periods
from aipflow.workflows.migration.campaign.backlog import Backlog, backlog_of
from aipflow.workflows.migration.campaign.directions import read_directions
from aipflow.workflows.migration.campaign.forecast import expected_end
from aipflow.workflows.migration.campaign.gate import LONGEST_GAP_SECONDS
from aipflow.workflows.migration.campaign.holds import hold_on_service
from aipflow.workflows.migration.campaign.ledger import (
    AFTER_APPROVAL,
    Ledger,
    Progress,
    Run,
    aips_in_progress,
    read_ledger,
)
from aipflow.workflows.migration.recipes import Recipes

SHOWN_DECISIONS = 20
SECONDS_IN_AN_HOUR = 3600
# In any other state, nobody can tell when the work will go on.
STATES_WITH_AN_END = (CampaignState.RUNNING, CampaignState.OUTSIDE_WINDOW, CampaignState.BUDGET_SPENT)


def campaign_status(holdings: Holdings, recipes: Recipes | None = None) -> CampaignStatus:
    """Return the state and progress of migration. It reads the catalogue's sums and two small files, and no AIP."""
    home = holdings.home
    settings = home.settings.migration
    backlog = backlog_of(holdings, recipes or Recipes.load(home, refresh=False))
    directions = read_directions(home)
    ledger = read_ledger(home)
    left = len(backlog.ready)
    with_tools = len({entry.aip for entry in backlog.entries})
    state = _state(home, ledger, backlog)
    # What was done before the last time that nothing was left says nothing of the work that is left now.
    progress = Progress() if left and ledger.progress.is_complete else ledger.progress
    end = None
    if state.state in STATES_WITH_AN_END:
        end = expected_end(home.settings, progress, ledger.period, left, periods.present())
    return CampaignStatus(
        state=state.state,
        message=state.message,
        until=state.until,
        done=progress.done.aips,
        done_bytes=progress.done.bytes,
        failed=progress.failed,
        left=left,
        awaiting_approval=sum(1 for entry in backlog.entries if entry.needs_approval),
        lacking_tools=len(backlog.aips) - with_tools,
        cancelled=len(backlog.cancelled),
        aips_per_hour=_per_hour(progress.done.aips, progress.seconds),
        bytes_per_hour=_per_hour(progress.done.bytes, progress.seconds),
        expected_end=periods.timestamp_of(end) if end else None,
        paused=directions.paused,
        windows=list(settings.windows),
        timezone=settings.timezone,
        max_aips=settings.max_aips or None,
        max_bytes=settings.max_bytes or None,
        reserve_bytes=settings.reserve_bytes or None,
        runs=[_summary(run_id, run) for run_id, run in reversed(ledger.runs.items())],
        decisions=list(reversed(directions.decisions))[:SHOWN_DECISIONS],
    )


def _state(home: Home, ledger: Ledger, backlog: Backlog) -> Hold:
    """Return the state with its explanation, whether or not anything holds the work back."""
    hold = hold_on_service(home, ledger)
    if hold and hold.state is CampaignState.PAUSED:
        return hold
    if aips_in_progress(home, ledger) or _is_between_aips(ledger):
        return Hold(CampaignState.RUNNING, "Migration is running.")
    if backlog.ready:
        return hold or Hold(CampaignState.DUE, "Migration is due, and no run is at work on it.")
    if backlog.cancelled:
        aips = counted(len(backlog.cancelled), "AIP")
        message = f"The migration of {aips} is cancelled. `aipflow migrate --reinstate` makes it due again."
        return Hold(CampaignState.CANCELLED, message)
    message = "What is due waits for approval or for a tool." if backlog.aips else "No migration is due."
    return Hold(CampaignState.IDLE, message)


def _is_between_aips(ledger: Ledger) -> bool:
    has_just_finished_one = time.time() - ledger.progress.last_finish < LONGEST_GAP_SECONDS
    return has_just_finished_one and any(run.left and not run.hold for run in ledger.open_runs().values())


def _per_hour(amount: int, seconds: float) -> float | None:
    return round(amount / seconds * SECONDS_IN_AN_HOUR, 2) if seconds else None


def _summary(run_id: str, run: Run) -> RunSummary:
    message = ""
    if stopped := run.stopped():
        state = stopped.reason
        message = stopped.message
    elif run.open_parts == {AFTER_APPROVAL} and not run.left:
        state = CampaignState.IDLE
        message = "It is waiting for approval."
    elif not run.ended:
        state = CampaignState.RUNNING
    else:
        state = CampaignState.PARTIAL if run.failed else CampaignState.COMPLETE
    return RunSummary(
        run=run_id,
        user=run.terms.user,
        started=run.started,
        ended=run.ended,
        state=state,
        message=message,
        done=run.done.aips,
        bytes=run.done.bytes,
        failed=run.failed,
        left=run.left,
    )
