"""Step 1: take our own copy of the delivery."""

import shutil
from pathlib import Path

from msgspec import Struct

from aipflow.delivery.receiving.receive import receive as copy_and_hash
from aipflow.errors import UnknownAip
from aipflow.home import Home
from aipflow.model.finding import Finding, Refusal
from aipflow.model.receipt import Receipt
from aipflow.repository.holdings import Holdings
from aipflow.workflows.ingest.inbox.changes import refusing_changes, save_snapshot, survey_before_receiving
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.ingest.remote import receive_remote
from aipflow.workflows.ingest.request import IngestRequest
from aipflow.workflows.ingest.sources import require_source


class Received(Struct, frozen=True):
    """The record of this step: what was copied, and what was found on the way."""

    receipt: Receipt
    findings: list[Finding]


def receive(job: Job) -> None:
    """Copy or unpack the delivery into the job's folder, taking checksums on the way."""
    request = job.request
    source = None if request.is_remote else _checked_path(job.home, request)
    if request.target:
        _require_target(job.home, request.target)

    if request.from_inbox:
        seen = survey_before_receiving(job)
        with refusing_changes(job, seen):
            received = _copy(job, source)
            save_snapshot(job, seen, received.receipt)
    else:
        received = _copy(job, source)
    job.save("receive", received)


def _copy(job: Job, source: Path | None) -> Received:
    """Copy the delivery from `source`, or else from S3."""
    shutil.rmtree(job.received, ignore_errors=True)  # what an earlier try left
    job.received.mkdir()
    on_copied = job.early_identification.add if job.early_identification else None
    if source:
        receipt, findings = copy_and_hash(source, job.received, job.home.settings.limits, on_copied)
    else:
        receipt, findings = receive_remote(job.home, job.request, job.received, on_copied)
    return Received(receipt, findings)


def _checked_path(home: Home, request: IngestRequest) -> Path:
    source = require_source(home, request.path) if request.confined else request.path
    _refuse_own_home(home, source)
    return source


def _require_target(home: Home, target: str) -> None:
    """Refuse an update of an AIP that is not held, before a long copy begins."""
    try:
        Holdings.open(home).aip(target)
    except UnknownAip as error:
        raise Refusal("UPDATE-UNKNOWN", target, str(error)) from error


def _refuse_own_home(home: Home, source: Path) -> None:
    if source.is_dir() and home.work.resolve().is_relative_to(source.resolve()):
        message = f"This folder holds aipflow's own home, {home.path}. Deliver a folder that does not."
        raise Refusal("DELIVERY-HOME", str(source), message)
