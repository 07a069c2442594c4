"""The queries that the pages and the API share."""

from functools import partial
from http import HTTPStatus
from typing import Annotated, Literal

from fastapi import Depends, HTTPException, Query
from msgspec import Struct

from aipflow.errors import WrongCall
from aipflow.home import Home
from aipflow.model.copies import CopyState
from aipflow.model.overview import CopySummary, Health, Search
from aipflow.repository.holdings import Holdings
from aipflow.service.monitor import FigureCache, Monitor
from aipflow.workflows.copies.status import copy_summaries
from aipflow.workflows.health import overview
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.migration.due import attempts_held_back
from aipflow.workflows.migration.recipes import Recipes
from aipflow_provider.dashboard import airflow_state

DeliveryStatus = Literal["", "stored", "unchanged", "checked", "refused", "failed"]


class Fixity(Struct):
    """A summary of each copy of the archive, and the copies of AIPs that have each notable status."""

    copies: list[CopySummary]
    damaged: list[CopyState]
    repaired: list[CopyState]
    diverged: list[CopyState]
    unknown: list[CopyState]


class Failure(Struct):
    """A file whose migration failed or was rejected, with the ID and title of its AIP."""

    id: str
    title: str
    path: str
    kind: str
    time: str
    reason: str


def _search_from_query(
    q: str = "", puid: Annotated[str, Query(alias="format")] = "", kind: str = "", flagged: bool = False
) -> Search:
    return Search(words=q, format=puid.strip(), kind=kind, flagged=flagged)


SearchDep = Annotated[Search, Depends(_search_from_query)]


def current_health(holdings: Holdings) -> Health:
    """Return the archive's health, including what needs attention in Airflow."""
    return overview.health(holdings, partial(airflow_state.read_state, holdings.home))


def _health_for_monitoring() -> Health:
    home = Home()
    return overview.health(Holdings.open(home), partial(airflow_state.read_state, home), _FIGURES.figures)


_FIGURES = FigureCache()
MONITOR = Monitor(_health_for_monitoring)


def find_job(home: Home, job_id: str) -> Job:
    """Return the job of a delivery that is in progress or completed, or answer 404."""
    not_found = HTTPException(HTTPStatus.NOT_FOUND, "There is no such delivery.")
    try:
        job = Job(home, job_id)
    except WrongCall as error:
        raise not_found from error
    if not job.has("request") and not job.report.exists():
        raise not_found
    return job


def migration_failures(holdings: Holdings, recipes: Recipes) -> list[Failure]:
    """Return the files that are not tried again until their rule or their tools change."""
    return [
        Failure(
            id=attempt.aip,
            title=attempt.title,
            path=attempt.place,
            kind=attempt.kind,
            time=attempt.time,
            reason=attempt.reason,
        )
        for attempt in attempts_held_back(holdings, recipes)
    ]


def fixity_overview(holdings: Holdings) -> Fixity:
    """Return what the catalogue knows about the state of each copy."""
    index = holdings.synced_catalogue().copies
    summaries = copy_summaries(holdings)
    names = [summary.copy for summary in summaries]
    return Fixity(
        copies=summaries,
        damaged=index.with_status(["damaged"], names),
        repaired=index.with_status(["repaired"], names),
        diverged=index.with_status(["diverged"], names),
        unknown=index.with_status(["unknown"], names),
    )
