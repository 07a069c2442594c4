"""Step 2: read the delivery, and put it through the quality gate."""

from msgspec import Struct
from msgspec.structs import replace

from aipflow.delivery.tree import Tree
from aipflow.model.delivery import Delivery
from aipflow.model.description import title_of
from aipflow.model.finding import Finding, Level, gravest_first
from aipflow.model.outcome import Status
from aipflow.model.provenance import Event
from aipflow.quality.inspection import inspect
from aipflow.report.files import write_marked_workbook
from aipflow.workflows.events import receipt_events
from aipflow.workflows.holdings import Holdings
from aipflow.workflows.ingest.receive import Received
from aipflow.workflows.ingest.repeats import end_if_held
from aipflow.workflows.job import Job
from aipflow.workflows.survey import scan_for_malware


class Checked(Struct, frozen=True):
    delivery: Delivery
    findings: list[Finding]
    events: list[Event]


def check(job: Job) -> None:
    received = job.load("receive", Received)
    inspection = inspect(job.home, Tree(received.receipt, job.received))
    delivery = inspection.delivery
    malware, scans = scan_for_malware(job.home, job.received, delivery) if delivery else ([], [])
    findings = gravest_first(_strictly(job, [*received.findings, *inspection.findings, *malware]))
    write_marked_workbook(job.report_stem, inspection.workbook, findings)
    if delivery is None or any(found.blocks for found in findings):
        title = title_of(delivery.description) if delivery else None
        job.finish(Status.REFUSED, findings, kind=inspection.kind, title=title or None)
        return
    holdings = Holdings(job.home)
    if not end_if_held(job, holdings, holdings.catalogue(), delivery, findings):
        job.save("check", Checked(delivery, findings, [*receipt_events(received.receipt, delivery, findings), *scans]))


def _strictly(job: Job, findings: list[Finding]) -> list[Finding]:
    strict = job.request.strict
    return [replace(found, blocks=True) if strict and found.level is Level.ERROR else found for found in findings]
