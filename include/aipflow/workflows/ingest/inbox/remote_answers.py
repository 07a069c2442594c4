"""Putting a producer's report and receipt under a watched prefix, where we may write."""

import logging
import mimetypes

from aipflow.home import Home
from aipflow.model.outcome import Outcome
from aipflow.model.s3_address import S3Address, parse_s3
from aipflow.model.text import date_of, timestamp, writable
from aipflow.storage.s3_retries import POLLING
from aipflow.storage.s3_source import S3Source
from aipflow.workflows.ingest.inbox.names import DONE, RECEIPT, REFUSED
from aipflow.workflows.ingest.inbox.receipts import producer_files
from aipflow.workflows.ingest.inbox.remote_listing import list_now
from aipflow.workflows.ingest.inbox.remote_records import PrefixRecords
from aipflow.workflows.ingest.job import Job

# The folder of the answer is named with this much of the delivery's name and of its job's ID.
NAME_LENGTH = 40
ID_LENGTH = 8

log = logging.getLogger(__name__)


def send_answers(home: Home, prefix: S3Address, job_ids: list[str]) -> None:
    """Answer the producers of some ended jobs. Raises OSError if S3 fails, and the rest then stay to be answered."""
    source = S3Source(home, prefix, POLLING)
    for job_id in job_ids:
        job = Job(home, job_id)
        if outcome := job.outcome:  # a purge may have removed its report
            try:
                _send_answer(source, job, outcome)
            except PermissionError as error:
                if not str(error.filename).startswith("s3://"):
                    raise
                log.info("aipflow may not write under %s, so the report is only in %s", prefix, outcome.report)
        PrefixRecords(home, prefix).note_answered(job_id)


def _send_answer(source: S3Source, job: Job, outcome: Outcome) -> None:
    request = job.request
    assert request.watched
    address = parse_s3(request.location)
    if list_now(source, address).fingerprint != request.watched.fingerprint:
        log.warning("%s has changed since it was taken, so it is not filed as done or refused.", outcome.path)
        return
    section = REFUSED if outcome.status.is_unsuccessful else DONE
    day = date_of(timestamp(job.report.stat().st_mtime_ns))
    name = writable(address.name)[:NAME_LENGTH].strip()
    folder = f"{source.address.key}{section}/{day} {name} {job.id[:ID_LENGTH]}"
    files = producer_files(job, outcome)
    for file_name in sorted(files, key=lambda file_name: file_name == RECEIPT):  # a producer may be waiting for that
        content_type, _ = mimetypes.guess_type(file_name)
        source.write(f"{folder}/{file_name}", files[file_name], content_type or "application/octet-stream")
