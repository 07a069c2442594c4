"""The API's routes that answer with a file."""

import itertools
import posixpath
from collections.abc import Iterable, Iterator, Sequence
from http import HTTPStatus
from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from fastapi.responses import StreamingResponse

from aipflow.errors import UnknownAip
from aipflow.model.text import writable
from aipflow.report.files import report_paths
from aipflow.report.spreadsheet import spreadsheet
from aipflow.repository.holdings import Holdings
from aipflow.repository.purge.replicas import aip_to_hand_out
from aipflow.repository.stored_aip import StoredAip
from aipflow.workflows.access import viewing
from aipflow.workflows.export import ExportOrder
from aipflow.workflows.export.whole import tar_size
from aipflow.workflows.ingest.job import Job
from aipflow_provider.dashboard.access import HoldingsDep, require_login
from aipflow_provider.dashboard.queries import DeliveryStatus, SearchDep, find_job

MAX_DELIVERIES_IN_SPREADSHEET = 10_000
# The headings of each spreadsheet, with the widths of their columns.
HOLDINGS_COLUMNS = {
    "ID": 44,
    "Title": 50,
    "Version": 9,
    "Files": 10,
    "Bytes": 15,
    "Kind": 12,
    "Flagged": 9,
    "Modified": 22,
}
FINDINGS_COLUMNS = {
    "Delivery": 28,
    "Status": 10,
    "AIP": 44,
    "Rule": 22,
    "Level": 9,
    "Blocks": 8,
    "Where": 36,
    "Message": 100,
}

downloads = APIRouter(prefix="/api", dependencies=[Depends(require_login)])


@downloads.get("/aips.xlsx")
def aips_as_spreadsheet(holdings: HoldingsDep, search: SearchDep) -> Response:
    """Download the AIPs that match a search, as a spreadsheet."""
    rows = (
        (aip.id, aip.title, aip.version, aip.files, aip.bytes, aip.kind, aip.flagged, aip.modified)
        for aip in holdings.synced_catalogue().matching(search)
    )
    return attachment("holdings.xlsx", iter([spreadsheet("Holdings", HOLDINGS_COLUMNS, rows)]))


@downloads.get("/aips/{name}/download")
def download(
    holdings: HoldingsDep,
    name: str,
    form: Annotated[Literal["tar", "bag", "dip", "original"], Query(alias="as")] = "tar",
    version: int | None = None,
    submission: int | None = None,
) -> Response:
    """Download an AIP in one of its export forms, as a tar. If it is damaged, the download fails or breaks off."""
    aip = aip_to_hand_out(holdings, name, version)
    blocks = viewing.download(holdings.home, aip, ExportOrder(form=form, submission=submission))
    blocks = _recording_damage(holdings, aip, blocks)
    if form != "tar":  # its size is not known until it has been made
        return attachment(f"{aip.id}-{form}.tar", blocks)
    with viewing.noting_damage(holdings, aip):
        size = tar_size(aip)
    return attachment(f"{aip.id}.tar", blocks, size)


@downloads.get("/aips/{name}/file")
def file(holdings: HoldingsDep, name: str, path: str, version: int | None = None) -> Response:
    """Download one file of an AIP. If it is damaged, the download breaks off before its end."""
    aip = aip_to_hand_out(holdings, name, version)
    if path not in aip.state:
        raise UnknownAip(f"Version {aip.version} of {aip.id} has no file {writable(path)}.")
    digest = aip.state[path]
    with viewing.noting_damage(holdings, aip):
        size = aip.object.size(digest, path)
    blocks = _recording_damage(holdings, aip, aip.object.blocks(digest, path))
    return attachment(posixpath.basename(path), blocks, size)


@downloads.get("/aips/{name}/picture")
def picture(holdings: HoldingsDep, name: str, path: str, before: bool = False, version: int | None = None) -> Response:
    """Get a PNG preview of a migrated file or, with `before`, of its source."""
    aip = aip_to_hand_out(holdings, name, version)
    png = viewing.picture(holdings.home, aip, path, before=before)
    if not png:
        raise HTTPException(HTTPStatus.NOT_FOUND, "No preview can be made of this file.")
    return Response(png, media_type="image/png")


@downloads.get("/deliveries/{job}/report")
def report(
    holdings: HoldingsDep, job: str, form: Annotated[Literal["html", "workbook"], Query(alias="as")] = "html"
) -> Response:
    """Download a delivery's report for the producer, or its workbook with the faulty cells marked."""
    paths = report_paths(find_job(holdings.home, job).report_stem)
    path = paths.workbook if form == "workbook" else paths.page
    if not path.exists():
        raise HTTPException(HTTPStatus.NOT_FOUND, "This delivery has no such report.")
    return attachment(f"report{path.suffix}", iter([path.read_bytes()]))


@downloads.get("/findings.xlsx")
def findings(holdings: HoldingsDep, job: str = "", status: DeliveryStatus = "") -> Response:
    """Download the findings of one delivery, or of the latest ten thousand, as a spreadsheet."""
    if job:
        jobs = [find_job(holdings.home, job)]
    else:
        entries, _ = holdings.synced_catalogue().deliveries.page(status, offset=0, limit=MAX_DELIVERIES_IN_SPREADSHEET)
        jobs = [Job(holdings.home, entry.job) for entry in entries]
    return attachment("findings.xlsx", iter([spreadsheet("Findings", FINDINGS_COLUMNS, _finding_rows(jobs))]))


def _finding_rows(jobs: Iterable[Job]) -> Iterator[Sequence[object]]:
    for job in jobs:
        outcome = job.outcome
        if outcome is None:
            continue
        delivery = [posixpath.basename(outcome.path), outcome.status, outcome.id]
        for finding in outcome.findings:
            yield [*delivery, finding.rule, finding.level, finding.blocks, finding.location, finding.message]


def _recording_damage(holdings: Holdings, aip: StoredAip, blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the blocks, and mark the AIP as damaged in the catalogue if reading them shows that it is."""
    with viewing.noting_damage(holdings, aip):
        yield from blocks


def attachment(name: str, blocks: Iterator[bytes], size: int | None = None) -> Response:
    """Stream the blocks as a file to save. It never has a media type that a browser would display."""
    headers = {
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(writable(name), safe='')}",
        # The length tells a client whether the download broke off, and Airflow's compression would drop it.
        "Content-Encoding": "identity",
    }
    if size is not None:
        headers["Content-Length"] = str(size)
    first_block = next(blocks)  # read now, while an error can still become an error response
    content = itertools.chain([first_block], blocks)
    return StreamingResponse(content, media_type="application/octet-stream", headers=headers)
