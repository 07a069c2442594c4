"""Ending the claims on watched deliveries: when a job has ended, or its run has been lost."""

import time

from msgspec.structs import replace

from aipflow.home import Home
from aipflow.model.outcome import Outcome
from aipflow.model.s3_address import parse_s3
from aipflow.workflows.ingest.inbox.names import LONGEST_WAIT_SECONDS
from aipflow.workflows.ingest.inbox.remote_records import Claims, PrefixRecords
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.ingest.remote import CHANGED_RULE


def end_claim(job: Job, outcome: Outcome) -> bool:
    """Record a job's outcome, and that its producer is to be answered. Returns False if there is nothing to send."""
    address = job.request.location
    claims = Claims(job.home)
    with claims.lock():
        working = claims.working(address)
        claim = working or claims.finished(address)  # a run that was cleared ends its job a second time
        if claim is None or claim.job != job.id or claim.status == outcome.status:
            return False
        records = PrefixRecords(job.home, parse_s3(claim.contents.prefix))
        if working and any(finding.rule == CHANGED_RULE for finding in outcome.findings):
            # It was not read, so it is still to be taken, even if it changes back.
            records.make_poll_due()
            claims.release(claim)
            return False
        records.note_unanswered(job.id)
        claims.finish(replace(claim, status=outcome.status.value, aip=outcome.id or ""))
        if working:
            claims.release(claim)
    return True


def end_lost_claims(home: Home) -> None:
    """End the claims that no run will end. A delivery whose job has vanished is then taken again."""
    claims = Claims(home)
    long_ago = time.time() - LONGEST_WAIT_SECONDS
    for claim in claims.all_working():
        job = Job(home, claim.job)
        if claim.time > long_ago:
            continue
        if outcome := job.outcome:
            end_claim(job, outcome)
            continue
        with claims.lock():
            if claims.working(claim.request.location) == claim and not job.folder.exists() and not job.has_ended:
                claims.release(claim)
