"""The dashboard's pages."""

from collections import Counter
from functools import partial
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import RedirectResponse

from aipflow.errors import DamagedAip, describe
from aipflow.home import Home
from aipflow.model.policy import Risk
from aipflow.model.receipt import encode_path
from aipflow.model.text import writable
from aipflow.repository.holdings import Holdings
from aipflow.repository.unreadable import note_unreadable
from aipflow.workflows.access.details import details_of, known_id
from aipflow.workflows.access.viewing import can_be_drawn
from aipflow.workflows.copies.status import concerns_of_copies, copies_of
from aipflow.workflows.edit.diff import difference
from aipflow.workflows.health import overview, safeguards
from aipflow.workflows.ingest.inbox.waiting import inbox_deliveries
from aipflow.workflows.ingest.sources import source_folders, source_prefixes
from aipflow.workflows.migration.recipes import Recipes
from aipflow.workflows.trial.cache import kept_trials
from aipflow.workflows.watch.report import watch
from aipflow.workflows.watch.risks import files_by_risk
from aipflow_provider.dashboard import actions, airflow_state, queries
from aipflow_provider.dashboard.access import Caller, CallerDep, HoldingsDep, require_login
from aipflow_provider.dashboard.addresses import url
from aipflow_provider.dashboard.pools import missing_pools
from aipflow_provider.dashboard.queries import DeliveryStatus, SearchDep
from aipflow_provider.dashboard.rendering import Paging, render

ROWS_PER_PAGE = 50
PROOFS_PER_PAGE = 10
SHOWN_FORMATS = 12
SHOWN_MIGRATIONS = 10
SHOWN_AIPS_PER_APPROVAL = 10
SHOWN_TRIALS = 5
NON_CONTENT_ROLES = ("source", "wrapping", "metadata")
PageNumber = Annotated[int, Query(ge=1, le=10**7)]

# The page to go back to after a button has started each DAG.
PAGE_AFTER_START = {
    "technology_watch": "formats",
    "migration": "migration",
    "fixity_audit": "fixity",
    "replication": "fixity",
    "housekeeping": "runs",
}
# What a page says after an action, by its `done` parameter.
NOTICES = {
    "technology_watch": "A technology watch has been started.",
    "fixity_audit": "An audit has been started. Its results will appear here when it is done.",
    "replication": "A replication has been started.",
    "trial": "A trial has been started. It will appear under Trials when it is done.",
    "answered": "Your answer has been sent to Airflow.",
    "decided": "Your decision is recorded in the AIP.",
}

pages = APIRouter(dependencies=[Depends(require_login)], include_in_schema=False)


def _redirect(path: str, **query: object) -> Response:
    return RedirectResponse(url(path, **query), HTTPStatus.SEE_OTHER)


@pages.get("/")
def health_page(holdings: HoldingsDep) -> Response:
    """Show what needs attention, and the archive's main figures."""
    return render("health", health=queries.current_health(holdings))


@pages.get("/deliveries")
def deliveries_page(
    holdings: HoldingsDep, caller: CallerDep, status: DeliveryStatus = "", aip: str = "", page: PageNumber = 1
) -> Response:
    """Show the form for a new delivery, and the deliveries that are waiting, in progress or completed."""
    home = holdings.home
    entries, total = holdings.synced_catalogue().deliveries.page(status, (page - 1) * ROWS_PER_PAGE, ROWS_PER_PAGE)
    inbox_names = [str(delivery.path.relative_to(home.inbox)) for delivery in inbox_deliveries(home)]
    return render(
        "deliveries",
        caller=caller,
        entries=entries,
        paging=Paging(page=page, total=total, per_page=ROWS_PER_PAGE),
        status=status,
        aip=aip,
        in_progress=list(overview.under_way(home)),
        inbox=[(encode_path(name), writable(name)) for name in inbox_names],
        malware_notice=writable(safeguards.malware_notice(home)),
        is_automatic=home.settings.inbox.automatic,
        sources=[writable(str(source)).rstrip("/") for source in (*source_folders(home), *source_prefixes(home))],
    )


@pages.post("/deliveries")
async def submit_deliveries(request: Request, caller: CallerDep, holdings: HoldingsDep) -> Response:
    """Start an ingest or an update, and go to the page that shows its progress."""
    action = partial(actions.submit_deliveries, request, caller, holdings)
    started = await actions.handle_form(request, caller, "ingest", action)
    return _redirect(f"deliveries/{started.jobs[0]}" if len(started.jobs) == 1 else "deliveries")


@pages.get("/deliveries/{job}")
def delivery_page(holdings: HoldingsDep, job: str, page: PageNumber = 1) -> Response:
    """Show a delivery's outcome and findings, or its progress if it has no outcome yet."""
    delivery_job = queries.find_job(holdings.home, job)
    outcome = delivery_job.outcome
    if outcome is None:
        return render("progress", entry=overview.progress_of(delivery_job), steps=overview.STEPS)
    return render(
        "delivery",
        job=job,
        outcome=outcome,
        user=delivery_job.request.user,
        has_workbook=delivery_job.report_stem.with_suffix(".xlsx").exists(),
        paging=Paging(page=page, total=len(outcome.findings), per_page=ROWS_PER_PAGE),
    )


@pages.get("/holdings")
def holdings_page(holdings: HoldingsDep, search: SearchDep, page: PageNumber = 1) -> Response:
    """Show the search form, and the AIPs that match."""
    catalogue = holdings.synced_catalogue()
    aips, total = catalogue.page(search, (page - 1) * ROWS_PER_PAGE, ROWS_PER_PAGE)
    return render(
        "holdings",
        aips=aips,
        search=search,
        paging=Paging(page=page, total=total, per_page=ROWS_PER_PAGE),
        formats=sorted((name, puid or "UNKNOWN") for puid, name in catalogue.formats.names().items()),
    )


@pages.get("/holdings/{name}")
def aip_page(
    holdings: HoldingsDep, caller: CallerDep, name: str, version: int | None = None, page: PageNumber = 1
) -> Response:
    """Show one version of an AIP, and the state of its copies."""
    catalogue = holdings.synced_catalogue()
    try:
        newest = holdings.newest(name)
        details = details_of(holdings, newest if version is None else newest.at(version))
    except (DamagedAip, OSError) as error:
        return _unreadable_aip_page(holdings, caller, name, error)
    files = [file for file in details.files if file.role not in NON_CONTENT_ROLES]
    files.sort(key=lambda file: file.path)
    format_counts = Counter((file.format, file.puid or "UNKNOWN") for file in files)
    return render(
        "aip",
        caller=caller,
        aip=details,
        files=files,
        paging=Paging(page=page, total=len(files), per_page=ROWS_PER_PAGE),
        formats=format_counts.most_common(SHOWN_FORMATS),
        titles={link.id: catalogue.title_of(link.id) for link in details.links[:ROWS_PER_PAGE] if link.held},
        copies=copies_of(holdings, details.id),
        max_rows=ROWS_PER_PAGE,
    )


def _unreadable_aip_page(holdings: Holdings, caller: Caller, name: str, error: DamagedAip | OSError) -> Response:
    """Record in the catalogue that an AIP cannot be read, and show why."""
    identifier = known_id(holdings, name)
    note_unreadable(holdings, identifier, error)
    return render(
        "unreadable_aip",
        HTTPStatus.SERVICE_UNAVAILABLE,
        caller=caller,
        id=identifier,
        title=holdings.synced_catalogue().title_of(identifier),
        cause=writable(describe(error)),
        is_damaged=isinstance(error, DamagedAip),
        copies=copies_of(holdings, identifier),
    )


@pages.get("/holdings/{name}/diff")
def diff_page(holdings: HoldingsDep, name: str, old: int, new: int, page: PageNumber = 1) -> Response:
    """Show how two versions of an AIP differ."""
    aip = holdings.aip(name, new)
    diff = difference(aip.at(old), aip)
    longest_list = max(len(diff.files), len(diff.metadata))
    return render("diff", aip=aip, diff=diff, paging=Paging(page=page, total=longest_list, per_page=ROWS_PER_PAGE))


@pages.get("/holdings/{name}/proofs")
def proofs_page(
    holdings: HoldingsDep,
    caller: CallerDep,
    name: str,
    version: int | None = None,
    page: PageNumber = 1,
    undecided: bool = False,
    done: str = "",
) -> Response:
    """Show an AIP's migrated files with their proofs. With `undecided`, only those that await a decision."""
    aip = holdings.aip(name, version)
    if undecided:
        files = aip.derivatives.undecided
    else:
        files = [file for file in reversed(aip.derivatives.files) if file.proof]
    return render(
        "proofs",
        caller=caller,
        notice=NOTICES.get(done),
        aip=aip,
        files=files,
        with_previews={file.path for file in files if can_be_drawn(file.format)},
        undecided=undecided,
        is_newest=aip.version == aip.object.inventory.newest,
        paging=Paging(page=page, total=len(files), per_page=PROOFS_PER_PAGE),
    )


@pages.post("/holdings/{name}/decisions")
async def decide_on_results(
    request: Request, caller: CallerDep, holdings: HoldingsDep, name: str, undecided: bool = False
) -> Response:
    """Accept or reject a migrated file, and go back to the proofs."""
    action = partial(actions.decide_on_results, caller, holdings, name)
    outcome = await actions.handle_form(request, caller, "migration", action)
    return _redirect(f"holdings/{outcome.id}/proofs", undecided=undecided, done="decided")


@pages.get("/formats")
def formats_page(holdings: HoldingsDep, caller: CallerDep, done: str = "") -> Response:
    """Show the formats and their risks, and the migrations that are recent, failed or waiting for a person."""
    recipes = Recipes.load(holdings.home, refresh=False)
    catalogue = holdings.synced_catalogue()
    report = watch(holdings, recipes)
    file_counts = files_by_risk(report, catalogue.proofs.totals())
    approvals = airflow_state.pending_approvals(holdings.home)
    recent_migrations = catalogue.copies.migrations(SHOWN_MIGRATIONS)
    linked_aips = {migration.aip for migration in recent_migrations}
    for approval in approvals:
        linked_aips.update(approval.aips[:SHOWN_AIPS_PER_APPROVAL])
    return render(
        "formats",
        caller=caller,
        notice=NOTICES.get(done),
        feed_notice="" if holdings.home.settings.watch.feed else safeguards.NO_FEED,
        report=report,
        files_by_risk={risk.value: file_counts[risk] for risk in (Risk.HIGH, Risk.MODERATE, Risk.LOW, Risk.UNKNOWN)},
        approvals=approvals,
        max_approval_aips=SHOWN_AIPS_PER_APPROVAL,
        failures=queries.migration_failures(holdings, recipes),
        recent_migrations=recent_migrations,
        trials=kept_trials(holdings.home)[:SHOWN_TRIALS],
        trial_files=holdings.home.settings.migration.trial_files,
        undecided=catalogue.proofs.undecided(ROWS_PER_PAGE),
        titles={identifier: catalogue.title_of(identifier) for identifier in linked_aips},
    )


@pages.post("/approvals")
async def answer_approval(request: Request, caller: CallerDep) -> Response:
    """Approve or reject a migration, and go back to the Formats page."""
    await actions.handle_form(request, caller, "migration", partial(actions.answer_approval, request, caller))
    return _redirect("formats", done="answered")


@pages.get("/fixity")
def fixity_page(holdings: HoldingsDep, caller: CallerDep, done: str = "") -> Response:
    """Show the state of each copy, with any damage and repairs."""
    fixity = queries.fixity_overview(holdings)
    catalogue = holdings.synced_catalogue()
    titles = {}
    for states in (fixity.damaged, fixity.diverged, fixity.unknown, fixity.repaired):
        for state in states[:ROWS_PER_PAGE]:
            titles[state.id] = catalogue.title_of(state.id)
    return render(
        "fixity",
        caller=caller,
        notice=NOTICES.get(done),
        fixity=fixity,
        concerns=[*concerns_of_copies(holdings, fixity.copies), *safeguards.concerns_of_access(holdings.home)],
        titles=titles,
        max_rows=ROWS_PER_PAGE,
    )


@pages.get("/runs")
def runs_page(caller: CallerDep) -> Response:
    """Show the result of each DAG's latest run."""
    return render(
        "runs",
        caller=caller,
        stopped_components=list(airflow_state.stopped_components()),
        missing_pools=list(missing_pools()),
        dags=airflow_state.dag_states(Home()),
        startable_dags=actions.STARTABLE_DAGS,
    )


@pages.post("/runs/{dag}")
async def start_dag(request: Request, caller: CallerDep, dag: str) -> Response:
    """Start a DAG, and go to the page on which its results will appear."""
    await actions.handle_form(request, caller, dag, partial(actions.start_dag, request, caller, dag))
    if dag == "migration" and "trial" in await request.form():
        return _redirect("formats", done="trial")
    return _redirect(PAGE_AFTER_START[dag], done=dag)
