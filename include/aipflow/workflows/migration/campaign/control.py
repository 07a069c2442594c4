"""Pausing, resuming, cancelling and reinstating migration. An AIP that is being migrated is always finished."""

import time
from collections.abc import Collection

from msgspec.structs import replace

from aipflow.model.campaign import CampaignAction, CampaignDecision, CampaignState, Hold
from aipflow.model.text import timestamp, writable
from aipflow.repository.holdings import Holdings
from aipflow.workflows.migration.campaign.backlog import backlog_of
from aipflow.workflows.migration.campaign.directions import Directions, change_directions
from aipflow.workflows.migration.campaign.ledger import editing_ledger
from aipflow.workflows.migration.recipes import Recipes


def pause(holdings: Holdings, user: str, reason: str) -> None:
    """Let no further AIP be migrated until someone resumes."""
    decision = _decision(CampaignAction.PAUSE, user, reason)
    change_directions(holdings, lambda directions: replace(_noting(directions, decision), paused=decision))


def resume(holdings: Holdings, user: str, reason: str) -> None:
    """End a pause, or the service's rest after a run with a budget of its own, and have the service go on."""
    decision = _decision(CampaignAction.RESUME, user, reason)
    change_directions(holdings, lambda directions: replace(_noting(directions, decision), paused=None))
    with editing_ledger(holdings.home) as ledger:
        ledger.period.has_hit_budget = False
        ledger.period.needed_bytes = 0
        ledger.put_off_at = time.time()


def cancel(holdings: Holdings, user: str, reason: str) -> None:
    """Stop every run, and leave out the AIPs that are due now until someone reinstates them."""
    aips = backlog_of(holdings, Recipes.load(holdings.home, refresh=False)).aips
    decision = _decision(CampaignAction.CANCEL, user, reason, aips=len(aips))

    def add_cancelled(directions: Directions) -> Directions:
        return replace(_noting(directions, decision), cancelled=directions.cancelled.union(aips), approvals={})

    change_directions(holdings, add_cancelled)
    with editing_ledger(holdings.home) as ledger:
        for run in ledger.open_runs().values():
            run.hold = Hold(CampaignState.CANCELLED, f"Migration was cancelled {decision.credit}.")
        ledger.period.needed_bytes = 0
        ledger.progress.is_complete = True
        ledger.put_off_at = 0
    holdings.synced_catalogue().queue.clear()


def reinstate(holdings: Holdings, user: str, reason: str) -> None:
    """Make all that was cancelled due again, and have the service take it up."""
    lift_cancellation(holdings, user, reason, aips=None)
    with editing_ledger(holdings.home) as ledger:
        ledger.put_off_at = time.time()


def lift_cancellation(holdings: Holdings, user: str, reason: str, *, aips: Collection[str] | None) -> None:
    """Make these AIPs due again if they were cancelled. None stands for all."""

    def remove_cancelled(directions: Directions) -> Directions:
        lifted = directions.cancelled if aips is None else directions.cancelled.intersection(aips)
        if not lifted:
            return directions
        decision = _decision(CampaignAction.REINSTATE, user, reason, aips=len(lifted))
        return replace(_noting(directions, decision), cancelled=directions.cancelled - lifted)

    change_directions(holdings, remove_cancelled)


def reinstate_requested(holdings: Holdings, user: str, named: Collection[str], *, retry: bool) -> None:
    """Lift the cancellation of what a person asks a run to migrate: the AIPs that are named, or with `retry` all."""
    if named:
        lift_cancellation(holdings, user, "named in a run", aips=named)
    elif retry:
        lift_cancellation(holdings, user, "retried", aips=None)


ACTIONS = {
    CampaignAction.PAUSE: pause,
    CampaignAction.RESUME: resume,
    CampaignAction.CANCEL: cancel,
    CampaignAction.REINSTATE: reinstate,
}


def _decision(action: CampaignAction, user: str, reason: str, aips: int = 0) -> CampaignDecision:
    return CampaignDecision(
        action=action, user=writable(user), time=timestamp(), reason=writable(reason.strip()), aips=aips
    )


def _noting(directions: Directions, decision: CampaignDecision) -> Directions:
    return replace(directions, decisions=[*directions.decisions, decision])
