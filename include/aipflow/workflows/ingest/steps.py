"""Running a step on a job, the same way from Airflow and from the command line."""

import logging
from collections.abc import Callable, Iterable

from aipflow.errors import EnvironmentFault, WrongCall, describe
from aipflow.model.finding import Level, Refusal, blocking
from aipflow.model.outcome import Outcome, Status
from aipflow.storage.work_folders import BUSY
from aipflow.system.disk import locked
from aipflow.system.workers import reusing_workers
from aipflow.workflows.ingest.inbox.taking import put_aside
from aipflow.workflows.ingest.job import Job

Step = Callable[[Job], None]

LOGGED_FINDINGS = 20

log = logging.getLogger(__name__)


def advance(job: Job, step: Step) -> None:
    """Run a step, unless the job has ended or the step has left its record, which is named after it.

    A refusal ends the job. Any other exception is raised, and leaves the job ready for another try.
    """
    if not job.has_ended:
        with locked(job.folder / BUSY):
            # Another process may have run the step, or ended the job, while this one waited for the lock.
            if not job.has_ended and not job.has(step.__name__):
                _run_step(job, step)
    if job.has_ended:
        job.discard()


def _run_step(job: Job, step: Step) -> None:
    try:
        with job.timing(step.__name__):
            step(job)
    except Refusal as refusal:
        job.finish(Status.REFUSED, [refusal.finding])


@reusing_workers()
def advance_batch(jobs: Iterable[Job], step: Step, *, last_try: bool) -> None:
    """Run a step on every job, even if some fail. At the end, raise the first error that is worth another try."""
    errors = []
    for job in jobs:
        try:
            if job.has_ended:  # the try that ended it may have been killed before it reached the catalogue
                job.index_report()
            advance(job, step)
        except Exception as error:
            log.exception("Job %s failed", job.id)
            if last_try or isinstance(error, WrongCall):
                give_up(job, error)
            else:
                errors.append(error)
    if errors:
        raise errors[0]


def conclude(job: Job) -> Outcome:
    """Return the outcome of a job on which no more steps will run, and move its delivery out of the inbox.

    A job that has not ended by now has failed.
    """
    if not job.has_ended:
        message = "The run ended before this delivery was stored. The Runs page, or the run's log, says why."
        give_up(job, EnvironmentFault(message))
    outcome = job.outcome
    assert outcome
    put_aside(job, outcome)
    return job.outcome or outcome  # which now says so if the delivery has changed since it was stored


def put_ended_aside(jobs: Iterable[Job]) -> None:
    """Move the deliveries of the ended jobs out of the inbox now, without waiting for the rest of their run."""
    for job in jobs:
        try:
            if outcome := job.outcome:
                put_aside(job, outcome)
        except Exception:  # `conclude` tries again, and raises it
            log.exception("The delivery of job %s could not be moved yet", job.id)


def summary(outcome: Outcome) -> str:
    """Describe an outcome and its first errors in a few lines, for a log or a notification."""
    stored_as = f" as {outcome.id}, version {outcome.version}" if outcome.id else ""
    errors = [finding for finding in outcome.findings if finding.level is Level.ERROR]
    lines = [f"{outcome.status}{stored_as}: {outcome.path}"]
    lines += (f"  {finding.location}  {finding.message}" for finding in errors[:LOGGED_FINDINGS])
    if outcome.acceptable:
        lines.append(f"  If this arose at the source, a person may accept: {', '.join(outcome.acceptable)}")
    lines.append(f"  Report: {outcome.report}")
    return "\n".join(lines)


def give_up(job: Job, error: Exception) -> None:
    """End a job as failed, after its last try."""
    message = describe(error)
    if not isinstance(error, WrongCall):
        message += " The delivery is untouched: ingest it again once this is fixed."
    job.free_space()
    job.finish(Status.FAILED, [blocking("FAULT", job.request.location, message)])
    job.discard()
