"""Step 3: find out each file's format, and whether it is well formed."""

from aipflow.workflows.ingest.check import Checked
from aipflow.workflows.job import Job
from aipflow.workflows.survey import survey_formats


def identify(job: Job) -> None:
    job.save("identify", survey_formats(job.home, job.received, job.load("check", Checked).delivery))
