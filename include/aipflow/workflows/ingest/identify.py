"""Step 3: find out each file's format."""

from msgspec import Struct

from aipflow import components
from aipflow.model.finding import Finding
from aipflow.model.format import Format
from aipflow.model.provenance import Event
from aipflow.workflows.events import identification_event
from aipflow.workflows.ingest.check import Checked
from aipflow.workflows.job import Job


class Identified(Struct, frozen=True):
    formats: dict[str, Format]  # by received path
    findings: list[Finding]
    events: list[Event]


def identify(job: Job) -> None:
    delivery = job.load("check", Checked).delivery
    identifier = components.format_identifier(job.home)
    formats = dict(identifier.identify(job.received, [file.received.path for file in delivery.files]))
    unknown = sum(not found.puid for found in formats.values())
    job.save("identify", Identified(formats, [], [identification_event(delivery, identifier.agent(), unknown)]))
