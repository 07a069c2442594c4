"""The Migration page and its part of the API: the campaign's progress, and pausing, resuming and cancelling it."""

from functools import partial
from http import HTTPStatus

import msgspec
from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse
from starlette.datastructures import FormData

from aipflow.model.campaign import CampaignAction, CampaignState, CampaignStatus
from aipflow.model.migration import FAILED
from aipflow.repository.holdings import Holdings
from aipflow.workflows.migration.campaign.control import ACTIONS
from aipflow.workflows.migration.campaign.status import campaign_status
from aipflow.workflows.migration.recipes import Recipes
from aipflow_provider.dashboard.access import Caller, CallerDep, HoldingsDep, require_login
from aipflow_provider.dashboard.actions import handle_form
from aipflow_provider.dashboard.addresses import url
from aipflow_provider.dashboard.openapi import describe_route
from aipflow_provider.dashboard.queries import migration_failures
from aipflow_provider.dashboard.rendering import render

CAMPAIGN_FORM = {"action": "pause, resume, cancel or reinstate", "reason": "Why; it is recorded with your login"}
# What the page says after an action, by its `done` parameter.
NOTICES = {
    "pause": "Migration is paused. An AIP that is being migrated will be finished.",
    "resume": "Migration is resumed. The service goes on by itself, within the windows and the budget.",
    "cancel": "What was due is cancelled. An AIP that is being migrated will be finished.",
    "reinstate": "What was cancelled is due again.",
    "migration": "A migration has been started.",
}
STATE_COLOURS = {
    CampaignState.IDLE: "good",
    CampaignState.RUNNING: "good",
    CampaignState.COMPLETE: "good",
    CampaignState.PARTIAL: "warn",
    CampaignState.PAUSED: "warn",
    CampaignState.CANCELLED: "warn",
    CampaignState.LOW_ON_SPACE: "bad",
    CampaignState.FAILED: "bad",
}

campaign = APIRouter(dependencies=[Depends(require_login)])


@campaign.get("/api/migration", openapi_extra=describe_route(CampaignStatus))
def migration_status(holdings: HoldingsDep) -> Response:
    """Get the state and progress of migration, with its latest runs and who has paused or cancelled it."""
    return Response(msgspec.json.encode(campaign_status(holdings)), media_type="application/json")


@campaign.post("/api/migration", openapi_extra=describe_route(CampaignStatus, CAMPAIGN_FORM))
async def control_migration(request: Request, caller: CallerDep, holdings: HoldingsDep) -> Response:
    """Pause, resume, cancel or reinstate migration, and get its new state."""
    await handle_form(request, caller, "migration", partial(_act, caller, holdings))
    return await run_in_threadpool(migration_status, holdings)


@campaign.get("/migration", include_in_schema=False)
def migration_page(holdings: HoldingsDep, caller: CallerDep, done: str = "") -> Response:
    """Show the state and progress of migration, with the buttons that control it."""
    recipes = Recipes.load(holdings.home, refresh=False)
    failures = [failure for failure in migration_failures(holdings, recipes) if failure.kind == FAILED]
    return render(
        "migration",
        caller=caller,
        notice=NOTICES.get(done),
        status=campaign_status(holdings, recipes),
        failed_files=len(failures),
        state_colours=STATE_COLOURS,
    )


@campaign.post("/migration", include_in_schema=False)
async def press_button(request: Request, caller: CallerDep, holdings: HoldingsDep) -> Response:
    """Pause, resume, cancel or reinstate migration, and go back to its page."""
    action = await handle_form(request, caller, "migration", partial(_act, caller, holdings))
    return RedirectResponse(url("migration", done=action), HTTPStatus.SEE_OTHER)


def _act(caller: Caller, holdings: Holdings, form: FormData) -> CampaignAction:
    try:
        action = CampaignAction(str(form.get("action")))
    except ValueError as error:
        raise HTTPException(HTTPStatus.BAD_REQUEST, f"The action must be {CAMPAIGN_FORM['action']}.") from error
    reason = form.get("reason")
    ACTIONS[action](holdings, caller.name, reason if isinstance(reason, str) else "")
    return action
