"""Taking deliveries from watched prefixes, each exactly once, and recording what became of them."""

import time
import uuid

from msgspec.structs import replace

from aipflow.home import Home
from aipflow.model.outcome import Outcome
from aipflow.model.s3_address import parse_s3
from aipflow.workflows.ingest.inbox.remote_ending import end_claim
from aipflow.workflows.ingest.inbox.remote_records import Claim, Claims, PolledDelivery, PrefixRecords, watched_prefixes
from aipflow.workflows.ingest.inbox.remote_watching import answer_producers, poll_if_due, ready_remote
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.ingest.request import IngestRequest, as_update, request_for


def take_remote(home: Home, run: str, user: str, *, updates: bool, limit: int) -> list[Job]:
    """Take at most so many of the deliveries that are ready, and return their jobs. A second try gets the same jobs."""
    prefixes = watched_prefixes(home)
    if not prefixes:
        return remote_taken_by(home, run)
    for prefix in prefixes:
        poll_if_due(home, prefix)
    claims = Claims(home)
    with claims.lock():
        if not any(claim.run == run for claim in claims.all_working()):
            for delivery in ready_remote(home, updates=updates)[:limit]:
                request = _request_for_delivery(delivery, user, claims.finished(delivery.address))
                claims.begin(Claim(job=uuid.uuid4().hex, run=run, time=time.time(), request=request))
    return remote_taken_by(home, run)


def _request_for_delivery(delivery: PolledDelivery, user: str, earlier: Claim | None) -> IngestRequest:
    contents = delivery.contents
    if earlier:  # if that one was refused, the AIP from before it still counts
        contents = replace(contents, earlier_aip=earlier.aip or earlier.contents.earlier_aip)
    request = replace(request_for(delivery.address, user=user), confined=True, watched=contents)
    if not delivery.is_update:  # if it is one all the same, its own record status says so
        return request
    return as_update(request, delivery.target, partial=delivery.partial, representation=None)


def remote_taken_by(home: Home, run: str) -> list[Job]:
    """Return the jobs for the deliveries that a run has taken and not yet put aside, oldest first.

    A job is opened only here, after its claim is on the disk, so no crash leaves a job that nobody knows of.
    """
    claims = [claim for claim in Claims(home).all_working() if claim.run == run]
    return [Job.open(home, claim.request, claim.job) for claim in claims]


def put_remote_aside(job: Job, outcome: Outcome) -> None:
    """Record how a watched delivery's job ended, and answer its producer. If S3 fails, a later poll does that."""
    watched = job.request.watched
    assert watched
    prefix = parse_s3(watched.prefix)
    if end_claim(job, outcome) and not PrefixRecords(job.home, prefix).error:
        answer_producers(job.home, prefix, [job.id])
