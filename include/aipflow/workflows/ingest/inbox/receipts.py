"""What a producer gets back for a delivery: a report, and a receipt if the archive holds it."""

import json
from contextlib import suppress
from pathlib import Path

from aipflow.errors import DamagedAip, UnknownAip
from aipflow.model.outcome import Outcome
from aipflow.report.files import report_paths
from aipflow.repository.holdings import Holdings
from aipflow.workflows.ingest.inbox.changes import CHANGED, UNCONFIRMED
from aipflow.workflows.ingest.inbox.names import RECEIPT, REPORT_PAGE, REPORT_WORKBOOK
from aipflow.workflows.ingest.inbox.records import InboxRecords
from aipflow.workflows.ingest.job import Job


def producer_files(job: Job, outcome: Outcome) -> dict[str, bytes]:
    """Return the files to put beside an ended job's delivery, by name."""
    files = {}
    reports = report_paths(job.report_stem)
    for name, report in ((REPORT_PAGE, reports.page), (REPORT_WORKBOOK, reports.workbook)):
        if report.exists():
            files[name] = report.read_bytes()
    if outcome.id:
        files[RECEIPT] = json.dumps(_receipt(job, outcome), indent=1).encode()
    return files


def has_finding(outcome: Outcome, rule: str) -> bool:
    """Tell whether an outcome has a finding of this rule."""
    return any(finding.rule == rule for finding in outcome.findings)


def _receipt(job: Job, outcome: Outcome) -> dict[str, object]:
    """Return the producer's receipt. It lists the files that are held only if the AIP can be read."""
    doubts = [finding for finding in outcome.findings if finding.rule in (CHANGED, UNCONFIRMED)]
    receipt: dict[str, object] = {
        "delivery": Path(outcome.path).name,
        "status": "changed" if has_finding(outcome, CHANGED) else outcome.status,
        "id": outcome.id,
        "version": outcome.version,
        "warnings": [{"rule": finding.rule, "message": finding.message} for finding in doubts],
    }
    snapshot = InboxRecords(job.home).snapshots.get(job.id)
    if snapshot and job.request.path.name in snapshot.digests:
        receipt["delivery_sha256"] = snapshot.digests[job.request.path.name]
    with suppress(DamagedAip, UnknownAip):
        aip = Holdings.open(job.home).aip(outcome.id or "", outcome.version)
        submission = aip.submissions[outcome.submission or max(aip.submissions)]
        files = [
            {
                "path": file.received.original,
                "size": file.received.size,
                "sha256": file.received.sha256,
                "md5": file.received.md5,
            }
            for file in submission.files
        ]
        receipt |= {"time": aip.created, "mets_sha256": aip.mets_digest, "files": files}
    return receipt
