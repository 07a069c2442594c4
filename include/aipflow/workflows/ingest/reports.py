"""The report that ends a job. Its JSON is one object, with the fields of an `Outcome` and of a `JobSummary`."""

from pathlib import Path

import msgspec
from msgspec import Struct

from aipflow.errors import describe
from aipflow.home import Home
from aipflow.model.finding import Finding, error
from aipflow.model.outcome import Outcome
from aipflow.model.overview import DeliveryEntry
from aipflow.model.text import writable
from aipflow.report.files import write_report
from aipflow.workflows.ingest.request import IngestRequest


class JobSummary(Struct):
    """What a report says of its job, besides the outcome."""

    request: IngestRequest
    finished: str
    seconds: dict[str, float]  # by step


def write_job_report(stem: Path, outcome: Outcome, summary: JobSummary, target: str | None) -> None:
    """Write a job's report in each of its forms. `target` is the AIP that the job was to update."""
    record = msgspec.to_builtins(outcome) | msgspec.to_builtins(summary)
    if target is not None:  # so that a purge of the AIP finds the report of an update that was refused
        record["target"] = target
    verdict = f"{outcome.status}, flagged" if outcome.flagged else outcome.status.value
    write_report(stem, verdict, outcome.findings, record)


def read_outcome(report: Path) -> Outcome:
    """Read from a JSON report how its job ended."""
    return msgspec.json.decode(report.read_bytes(), type=Outcome)


def read_request(report: Path) -> IngestRequest:
    """Read from a JSON report what was asked of its job."""
    return msgspec.json.decode(report.read_bytes(), type=JobSummary).request


def read_entry(report: Path) -> DeliveryEntry:
    """Read a JSON report as an entry for the catalogue's list of deliveries."""
    content = report.read_bytes()
    outcome = msgspec.json.decode(content, type=Outcome)
    summary = msgspec.json.decode(content, type=JobSummary)
    blockers = (f"{finding.location}: {finding.message}" for finding in outcome.findings if finding.blocks)
    return DeliveryEntry(
        job=report.stem,
        name=outcome.path if summary.request.is_remote else Path(outcome.path).name,
        status=outcome.status.value,
        user=summary.request.user,
        finished=summary.finished,
        id=outcome.id or "",
        title=outcome.title or "",
        problem=next(blockers, ""),
        version=outcome.version or 0,
        seconds=summary.seconds,
    )


def read_reports(home: Home) -> tuple[list[DeliveryEntry], list[Finding]]:
    """Return an entry for each of the home's reports that can be read, and an error for each that cannot."""
    entries = []
    findings = []
    for report in sorted(home.reports.glob("*.json")):
        try:
            entries.append(read_entry(report))
        except FileNotFoundError:
            continue  # a purge has just removed it
        except (msgspec.DecodeError, UnicodeError, OSError) as failure:
            message = (
                f"This delivery's report cannot be read. {describe(failure)} No AIP is affected. "
                "Restore the file from a backup, or delete it."
            )
            findings.append(error("REPORT-DAMAGED", writable(str(report)), message))
    return entries, findings
