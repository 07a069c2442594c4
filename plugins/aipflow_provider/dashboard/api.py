"""The routes that answer with JSON, and the metrics.

Each function's name and docstring appear in the OpenAPI document, as the operation's ID and description.
"""

from functools import partial
from http import HTTPStatus
from typing import Annotated, Generic, TypeVar

import msgspec
from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from msgspec import Struct

from aipflow.model.outcome import AipDetails, Difference, Holding, Outcome, WatchReport
from aipflow.model.overview import DeliveryEntry, Health
from aipflow.service.metrics import scrape
from aipflow.workflows.access.details import details_of
from aipflow.workflows.edit.diff import difference
from aipflow.workflows.health import overview
from aipflow.workflows.migration.recipes import Recipes
from aipflow.workflows.watch.report import watch
from aipflow_provider.dashboard import actions, airflow_state, queries
from aipflow_provider.dashboard.access import CallerDep, HoldingsDep, require_login, require_login_or_metrics_token
from aipflow_provider.dashboard.actions import Started
from aipflow_provider.dashboard.airflow_state import Approval
from aipflow_provider.dashboard.openapi import describe_route
from aipflow_provider.dashboard.queries import DeliveryStatus, Failure, Fixity, SearchDep

Item = TypeVar("Item")
Offset = Annotated[int, Query(ge=0, le=10**9)]
Limit = Annotated[int, Query(ge=1, le=1000)]

DECISION_FORM = {
    "path": "A migrated file, as the AIP lists it; may be repeated",
    "answer": "accept, reject, or afresh to reject it and have it converted again",
    "reason": "Why; it is recorded in the AIP",
}
DELIVERY_FORM = {
    "file": "A zip, 7z, tar or single file; may be repeated",
    "inbox": "A path in the inbox, percent-encoded; may be repeated",
    "path": "A full path under a source folder",
    "mode": "ingest, update or partial",
    "aip": "The AIP to update",
    "representation": "The representation that a plain folder's or bag's files belong to",
    "strict": "true to refuse the delivery for any error",
    "title": "The AIP's title, replacing any that the delivery has",
    "fields": "One FIELD=VALUE per line; may be repeated",
    "accept": "A rule whose mismatches should not refuse the delivery; may be repeated",
    "reason": "Why those mismatches are accepted",
}
APPROVAL_FORM = {"run": "The run, as the list of approvals gives it", "answer": "approve or reject"}
RUN_FORM = {
    "aip": "Only this AIP; may be repeated",
    "retry": "For migration: also try files that failed or were rejected before",
    "max_aips": "For migration: the most AIPs, instead of the setting migration.max_aips",
    "max_bytes": "For migration: the most bytes to convert, instead of the setting migration.max_bytes",
    "ignore_windows": "For migration: true to run even outside the windows",
    "trial": "For migration: store nothing, and try so many files for each rule; see the list of trials",
    "repair": "For fixity_audit: true or false, instead of the setting audit.repair",
}

api = APIRouter(prefix="/api", dependencies=[Depends(require_login)])
monitoring = APIRouter(dependencies=[Depends(require_login_or_metrics_token)])


class Page(Struct, Generic[Item]):
    """One page of a list, and the number of items in the whole list."""

    items: list[Item]
    total: int


def _json(record: object, status: int = HTTPStatus.OK) -> Response:
    return Response(msgspec.json.encode(record), status, media_type="application/json")


@monitoring.get("/health", openapi_extra=describe_route(Health))
def health_check() -> Response:
    """Get the archive's health, for a monitoring system. The status is 503 while there is a serious problem."""
    current = queries.MONITOR.health(is_patient=True)
    if current is None:
        raise HTTPException(HTTPStatus.SERVICE_UNAVAILABLE, "The health is unknown: the archive is still being read.")
    return _json(current, HTTPStatus.OK if current.ok else HTTPStatus.SERVICE_UNAVAILABLE)


@monitoring.get("/metrics")
def metrics() -> Response:
    """Get the metrics, in Prometheus's text format."""
    return Response(scrape(queries.MONITOR), media_type="text/plain; version=0.0.4")


@api.get("/health", openapi_extra=describe_route(Health))
def health(holdings: HoldingsDep) -> Response:
    """Get the archive's health, with the items that need attention."""
    return _json(queries.current_health(holdings))


@api.get("/aips", openapi_extra=describe_route(Page[Holding]))
def aips(holdings: HoldingsDep, search: SearchDep, offset: Offset = 0, limit: Limit = 100) -> Response:
    """List or search the AIPs, newest first."""
    items, total = holdings.synced_catalogue().page(search, offset, limit)
    return _json(Page(items, total))


@api.get("/aips/{name}", openapi_extra=describe_route(AipDetails))
def aip(holdings: HoldingsDep, name: str, version: int | None = None) -> Response:
    """Get an AIP's description, files and history."""
    return _json(details_of(holdings, holdings.aip(name, version)))


@api.get("/aips/{name}/diff", openapi_extra=describe_route(Difference))
def diff(holdings: HoldingsDep, name: str, old: int, new: int) -> Response:
    """Compare two versions of an AIP."""
    old_version = holdings.aip(name, old)
    return _json(difference(old_version, old_version.at(new)))


@api.post("/aips/{name}/decisions", openapi_extra=describe_route(Outcome, DECISION_FORM))
async def decide(request: Request, caller: CallerDep, holdings: HoldingsDep, name: str) -> Response:
    """Accept or reject migrated files."""
    action = partial(actions.decide_on_results, caller, holdings, name)
    return _json(await actions.handle_form(request, caller, "migration", action))


@api.get("/deliveries", openapi_extra=describe_route(Page[DeliveryEntry]))
def deliveries(holdings: HoldingsDep, status: DeliveryStatus = "", offset: Offset = 0, limit: Limit = 100) -> Response:
    """List the completed deliveries, newest first."""
    items, total = holdings.synced_catalogue().deliveries.page(status, offset, limit)
    return _json(Page(items, total))


@api.post("/deliveries", openapi_extra=describe_route(Started, DELIVERY_FORM))
async def deliver(request: Request, caller: CallerDep, holdings: HoldingsDep) -> Response:
    """Submit deliveries, as new AIPs or as updates."""
    action = partial(actions.submit_deliveries, request, caller, holdings)
    return _json(await actions.handle_form(request, caller, "ingest", action))


@api.get("/deliveries/{job}", openapi_extra=describe_route(Outcome))
def delivery(holdings: HoldingsDep, job: str) -> Response:
    """Get a delivery's outcome. While it is in progress, the answer is 202 and its `status` is the current step."""
    delivery_job = queries.find_job(holdings.home, job)
    if outcome := delivery_job.outcome:
        return _json(outcome)
    return _json(overview.progress_of(delivery_job), HTTPStatus.ACCEPTED)


@api.get("/formats", openapi_extra=describe_route(WatchReport))
def formats(holdings: HoldingsDep) -> Response:
    """Get the technology watch's report on the formats in the archive."""
    return _json(watch(holdings, Recipes.load(holdings.home, refresh=False)))


@api.get("/migrations/failed", openapi_extra=describe_route(list[Failure]))
def failed_migrations(holdings: HoldingsDep) -> Response:
    """List the files whose migration failed, or was rejected or rolled back."""
    return _json(queries.migration_failures(holdings, Recipes.load(holdings.home, refresh=False)))


@api.get("/approvals", openapi_extra=describe_route(list[Approval]))
def approvals(holdings: HoldingsDep) -> Response:
    """List the migrations that are waiting for approval."""
    return _json(airflow_state.pending_approvals(holdings.home))


@api.post("/approvals", openapi_extra=describe_route(Started, APPROVAL_FORM))
async def answer(request: Request, caller: CallerDep) -> Response:
    """Approve or reject a migration."""
    await actions.handle_form(request, caller, "migration", partial(actions.answer_approval, request, caller))
    return _json(Started())


@api.get("/copies", openapi_extra=describe_route(Fixity))
def copies(holdings: HoldingsDep) -> Response:
    """Get the state of each copy of the archive, and the AIPs that are damaged, repaired, diverged or unreadable."""
    return _json(queries.fixity_overview(holdings))


@api.post("/runs/{dag}", openapi_extra=describe_route(Started, RUN_FORM))
async def start(request: Request, caller: CallerDep, dag: str) -> Response:
    """Start technology_watch, migration, fixity_audit, replication or housekeeping."""
    action = partial(actions.start_dag, request, caller, dag)
    return _json(await actions.handle_form(request, caller, dag, action))
