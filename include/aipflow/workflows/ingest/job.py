"""One delivery on its way in: a folder that the steps share, and a report when it has ended."""

import logging
import re
import shutil
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import msgspec

from aipflow.errors import EnvironmentFault, WrongCall, describe
from aipflow.formats.identification.early import EarlyIdentification
from aipflow.home import Home
from aipflow.model.finding import Finding, most_severe_first
from aipflow.model.format import Format
from aipflow.model.outcome import Outcome, Status
from aipflow.model.text import timestamp, writable
from aipflow.report.files import report_paths
from aipflow.repository.counters import count_delivery
from aipflow.repository.holdings import Holdings
from aipflow.system.disk import write_atomically
from aipflow.workflows.ingest.reports import JobSummary, read_entry, read_outcome, read_request, write_job_report
from aipflow.workflows.ingest.request import IngestRequest

Record = TypeVar("Record")

_JOB_ID = re.compile(r"[0-9a-f]{32}")
_TIMING_LINE = re.compile(r"(\w+) (\d+\.\d+)\n")  # a step's name and its seconds

log = logging.getLogger(__name__)


class _RunningStep(NamedTuple):
    name: str
    started: float

    @property
    def seconds(self) -> float:
        return round(time.monotonic() - self.started, 3)


class Job:
    """A job's folder in work/ and its report in reports/. Any process can take up a job by its ID.

    The folder has the request, our copy of the delivery, the draft of the AIP, and a JSON record of each step that is
    done. The job has ended once its report exists.
    """

    def __init__(self, home: Home, identifier: str) -> None:
        if not _JOB_ID.fullmatch(identifier):
            raise WrongCall(f'"{identifier}" is not the ID of a job.')
        self.home = home
        self.id = identifier
        self.folder = home.work / identifier
        self.received = self.folder / "received"
        self.draft = self.folder / "draft"
        self.report_stem = home.reports / identifier
        self.report = report_paths(self.report_stem).json
        self.early_identification: EarlyIdentification | None = None  # only where all the steps run in one process
        self._timings = self.folder / "seconds"
        self._last_step: _RunningStep | None = None

    @classmethod
    def open(cls, home: Home, request: IngestRequest, identifier: str | None = None) -> "Job":
        """Begin a job. With the same identifier, a second call finds the same job."""
        job = cls(home, identifier or uuid.uuid4().hex)
        if not job.has("request") and not job.has_ended:
            job.folder.mkdir(exist_ok=True)
            job.save("request", request)
        return job

    def reopen(self) -> None:
        """Start a job afresh if it was refused or failed, unless its delivery has since been moved aside."""
        outcome = self.outcome
        if not outcome or not outcome.status.is_unsuccessful:
            return
        request = self.request
        if request.from_inbox and not request.path.exists():
            return
        self.discard()
        self.folder.mkdir()
        self.save("request", request)
        Holdings.open(self.home).synced_catalogue().deliveries.forget(job=self.id)
        for path in report_paths(self.report_stem):
            path.unlink(missing_ok=True)

    @property
    def request(self) -> IngestRequest:
        """What was asked, from the job's folder or, once that is gone, from its report."""
        if not self.has("request") and self.has_ended:
            return read_request(self.report)
        return self.load("request", IngestRequest)

    @property
    def has_ended(self) -> bool:
        return self.report.exists()

    @property
    def outcome(self) -> Outcome | None:
        """How the job ended, or None if it has not."""
        return read_outcome(self.report) if self.has_ended else None

    def has(self, name: str) -> bool:
        """Tell whether the job's folder has the record of this name."""
        return (self.folder / f"{name}.json").exists()

    def save(self, name: str, record: object) -> None:
        """Write a record into the job's folder, whole or not at all."""
        write_atomically(self.folder / f"{name}.json", msgspec.json.encode(record))

    def load(self, name: str, kind: type[Record]) -> Record:
        """Read a record that an earlier step saved."""
        if not self.has(name):
            raise EnvironmentFault(f"{self.folder} has no {name}.json: a step was left out, or the folder was removed.")
        return msgspec.json.decode((self.folder / f"{name}.json").read_bytes(), type=kind)

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        """Measure a step for the report. Its time is saved in the job's folder unless it raises."""
        self._last_step = _RunningStep(step, started=time.monotonic())
        yield
        with open(self._timings, "a") as file:
            file.write(f"{step} {self._last_step.seconds}\n")

    def _seconds_by_step(self) -> dict[str, float]:
        saved = self._timings.read_text() if self._timings.exists() else ""
        seconds = {step: float(number) for step, number in _TIMING_LINE.findall(saved)}
        if self._last_step:  # which is the one that ends the job
            seconds[self._last_step.name] = self._last_step.seconds
        return seconds

    def finish(self, status: Status, findings: list[Finding], file_sizes: Sequence[int] = (), **details: Any) -> None:
        """Write the report, which ends the job. `details` are further fields of its `Outcome`.

        `file_sizes` are those of the delivered files, for the metrics.
        """
        request = self.request
        outcome = Outcome(
            path=writable(request.location),
            status=status,
            findings=most_severe_first(findings),
            report=str(report_paths(self.report_stem).page),
            **details,
        )
        summary = JobSummary(request=request, finished=timestamp(), seconds=self._seconds_by_step())
        target = self.load("target", str) if self.has("target") else None
        write_job_report(self.report_stem, outcome, summary, target)
        self._count(status, summary.seconds, file_sizes)
        self.index_report()

    def _count(self, status: Status, seconds: dict[str, float], file_sizes: Sequence[int]) -> None:
        try:
            count_delivery(Holdings.open(self.home), status, seconds, file_sizes)
        except Exception as error:  # it may be the very error that ended the job, whose outcome must still be given
            log.warning("A delivery is missing from the metrics' counters. %s", describe(error))

    def index_report(self) -> None:
        """List the ended job in the catalogue. Doing so again changes nothing."""
        try:
            Holdings.open(self.home).synced_catalogue().deliveries.record([read_entry(self.report)])
        except Exception as error:  # it may be the very error that ended the job, whose outcome must still be given
            log.warning("A delivery is missing from the catalogue's list until `aipflow reindex`. %s", describe(error))

    def stop_early_identification(self) -> dict[str, Format]:
        """Stop identifying files in the background, and return the formats that are known so far."""
        identification = self.early_identification
        self.early_identification = None
        return identification.stop() if identification else {}

    def discard(self) -> None:
        """Remove the job's folder."""
        self.stop_early_identification()
        shutil.rmtree(self.folder, ignore_errors=True)

    def free_space(self) -> None:
        """Remove the copies of the delivery, so that a full disk still has room for the report."""
        self.stop_early_identification()
        for folder in (self.received, self.draft):
            shutil.rmtree(folder, ignore_errors=True)
