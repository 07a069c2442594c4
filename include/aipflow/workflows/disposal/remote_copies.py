"""Naming the deliveries on S3 that may still hold what a purge removes. aipflow never deletes a producer's objects."""

from collections.abc import Iterator
from contextlib import suppress

import msgspec

from aipflow.errors import DamagedAip
from aipflow.model.finding import Finding, warning
from aipflow.model.outcome import Outcome, Purge
from aipflow.model.s3_address import is_s3, parse_s3
from aipflow.model.submission import Submission
from aipflow.repository.holdings import Holdings
from aipflow.workflows.ingest.inbox.names import DONE
from aipflow.workflows.ingest.inbox.remote_records import watched_prefixes
from aipflow.workflows.ingest.reports import read_outcome


def remote_copy_warnings(holdings: Holdings, plan: Purge) -> list[Finding]:
    """Return a warning for each address from which the files were delivered. Call this before they are purged."""
    submissions = _affected_submissions(holdings, plan)
    addresses = [submission.source for submission in submissions if submission.source]
    numbers = {submission.number for submission in submissions}
    # A duplicate is recorded only in its report.
    for outcome in _remote_outcomes(holdings, plan.id):
        if plan.whole or outcome.submission in numbers:
            addresses.append(outcome.path)
    by_folder_address = {parse_s3(address).as_folder(): address for address in reversed(addresses)}
    return [_warning(holdings, address) for address in sorted(by_folder_address.values())]


def _affected_submissions(holdings: Holdings, plan: Purge) -> list[Submission]:
    digests = {file.sha256 for file in plan.files}
    affected = []
    with suppress(DamagedAip):  # it is purged whole, and only the reports can say where it came from
        for submission in holdings.as_stored(plan.id).submissions.values():
            if plan.whole or any(file.received.sha256 in digests for file in submission.files):
                affected.append(submission)
    return affected


def _remote_outcomes(holdings: Holdings, aip: str) -> Iterator[Outcome]:
    for report in sorted(holdings.home.reports.glob("*.json")):
        with suppress(FileNotFoundError, msgspec.DecodeError, UnicodeError):  # `reindex` names a damaged report
            if aip.encode() not in report.read_bytes():  # which is quicker than decoding it
                continue
            outcome = read_outcome(report)
            if outcome.id == aip and is_s3(outcome.path):
                yield outcome


def _warning(holdings: Holdings, address: str) -> Finding:
    message = (
        "It was delivered from here, and aipflow never deletes a source. Have its owner delete it, in every version."
    )
    for prefix in watched_prefixes(holdings.home):
        if prefix.covers(parse_s3(address)):
            message += f" Its report and receipt under {prefix}{DONE}/ name its files."
    return warning("PURGE-SOURCE", address, message)
