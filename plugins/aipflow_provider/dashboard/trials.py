"""The pages and the API's routes for trials of migration. A trial is started as a run of the migration DAG."""

import os
import posixpath
from collections.abc import Iterator
from functools import partial
from http import HTTPStatus

import msgspec
from fastapi import APIRouter, Depends, HTTPException, Response

from aipflow.model.trial import Trial
from aipflow.system.digests import BLOCK
from aipflow.workflows.trial import viewing
from aipflow.workflows.trial.cache import kept_trials, read_trial
from aipflow_provider.dashboard.access import HoldingsDep, require_login
from aipflow_provider.dashboard.downloads import attachment
from aipflow_provider.dashboard.openapi import describe_route
from aipflow_provider.dashboard.pages import PROOFS_PER_PAGE, PageNumber
from aipflow_provider.dashboard.rendering import Paging, render

trials = APIRouter(dependencies=[Depends(require_login)])


@trials.get("/trials/{trial_id}", include_in_schema=False)
def trial_page(holdings: HoldingsDep, trial_id: str, page: PageNumber = 1) -> Response:
    """Show a trial's figures, and its samples with their proofs."""
    trial = read_trial(holdings.home, trial_id)
    samples = [(rule, sample) for rule in trial.rules for sample in rule.samples]
    paging = Paging(page=page, total=len(samples), per_page=PROOFS_PER_PAGE)
    catalogue = holdings.synced_catalogue()
    return render(
        "trial",
        trial=trial,
        samples=paging.select(samples),
        with_previews={sample.number for _, sample in samples if viewing.has_pictures(sample)},
        titles={sample.id: catalogue.title_of(sample.id) for _, sample in paging.select(samples)},
        paging=paging,
    )


@trials.get("/api/trials", openapi_extra=describe_route(list[Trial]))
def list_trials(holdings: HoldingsDep) -> Response:
    """List the latest trials of migration, newest first, without their samples."""
    return Response(msgspec.json.encode(kept_trials(holdings.home)), media_type="application/json")


@trials.get("/api/trials/{trial_id}", openapi_extra=describe_route(Trial))
def get_trial(holdings: HoldingsDep, trial_id: str) -> Response:
    """Get a trial of migration, with each rule's samples and their proofs."""
    return Response(msgspec.json.encode(read_trial(holdings.home, trial_id)), media_type="application/json")


@trials.get("/api/trials/{trial_id}/file")
def trial_file(holdings: HoldingsDep, trial_id: str, sample: int) -> Response:
    """Download the file that a trial made of the sample with this number."""
    kept = viewing.sample_to_hand_out(holdings, trial_id, sample)
    if not kept.output or not os.path.isfile(kept.output):
        raise HTTPException(HTTPStatus.NOT_FOUND, "No converted file is kept for this sample.")
    stem, _ = posixpath.splitext(posixpath.basename(kept.path))
    _, extension = os.path.splitext(kept.output)
    return attachment(stem + extension, _blocks_of(kept.output), kept.output_bytes)


def _blocks_of(path: str) -> Iterator[bytes]:
    with open(path, "rb") as file:
        yield from iter(partial(file.read, BLOCK), b"")


@trials.get("/api/trials/{trial_id}/picture")
def trial_picture(holdings: HoldingsDep, trial_id: str, sample: int, before: bool = False) -> Response:
    """Get a PNG preview of what a trial made of the sample with this number or, with `before`, of the sample."""
    png = viewing.sample_picture(holdings, trial_id, sample, before=before)
    if not png:
        raise HTTPException(HTTPStatus.NOT_FOUND, "No preview can be made of this file.")
    return Response(png, media_type="image/png")
