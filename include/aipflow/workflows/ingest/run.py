"""Ingest and update, in five steps. Each reads the records of those before it in the job's folder, and adds one."""

import logging
import uuid
from collections.abc import Callable

from aipflow.errors import WrongCall
from aipflow.formats.identification.early import EarlyIdentification
from aipflow.home import Home
from aipflow.model.outcome import Outcome
from aipflow.storage.work_folders import owned_folder, sweep
from aipflow.system.workers import reusing_workers
from aipflow.workflows.ingest.check import check
from aipflow.workflows.ingest.identify import identify
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.ingest.package import package
from aipflow.workflows.ingest.receive import receive
from aipflow.workflows.ingest.request import IngestRequest
from aipflow.workflows.ingest.steps import advance, give_up
from aipflow.workflows.ingest.store import store

STEPS = (receive, check, identify, package, store)

log = logging.getLogger(__name__)


@reusing_workers()
def ingest(home: Home, request: IngestRequest, progress: Callable[[str], None] | None = None) -> Outcome:
    """Run every step in this process, and return the outcome. `progress` is called with each step's name."""
    sweep(home)
    with owned_folder(home, uuid.uuid4().hex) as folder:
        job = Job.open(home, request, folder.name)
        try:
            job.early_identification = EarlyIdentification.start(home, job.received)
            for step in STEPS:
                if progress:
                    progress(step.__name__)
                advance(job, step)
        except WrongCall:
            raise
        except Exception as error:
            log.debug("Ingest of %s failed", request.location, exc_info=True)
            give_up(job, error)
        finally:
            job.discard()
    assert job.outcome
    return job.outcome
