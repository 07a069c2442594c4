"""Releasing the inbox deliveries of a run that ended without its report, as when it was marked failed or deleted."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

from msgspec import Struct

from aipflow.errors import AipflowError, describe
from aipflow.home import Home
from aipflow.storage.work_folders import BUSY
from aipflow.system.disk import locked
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.ingest.steps import conclude
from aipflow.workflows.migration.campaign.watcher import CountActive

RECORD = "run"  # in a job's folder
CHECK_SECONDS = 60
GRACE_SECONDS = 300  # in which a person can still clear the run, so that it goes on

log = logging.getLogger(__name__)


class DagRun(Struct, frozen=True):
    """The run in Airflow that a job belongs to."""

    dag: str
    id: str


def note_run(jobs: Iterable[Job], run: DagRun) -> None:
    """Record which run holds these jobs. A delivery that was only named needs no record, as it stays where it was."""
    for job in jobs:
        if not job.has_ended and (job.request.from_inbox or job.request.watched):
            job.save(RECORD, run)


class LostRunWatcher:
    """What a trigger polls, so that no delivery stays in the inbox's working folder for a run that has gone."""

    def __init__(self, count_active: CountActive, *, updates: bool) -> None:
        self._count_active = count_active
        self._updates = updates
        self._next_check = 0.0
        self._lost_since: dict[DagRun, float] = {}

    def has_news(self) -> bool:
        """End the jobs of lost runs as failed, which files their deliveries as refused. No run is needed for that."""
        if time.monotonic() >= self._next_check:
            self._next_check = time.monotonic() + CHECK_SECONDS
            try:
                self._release_lost_jobs(Home())
            except (AipflowError, OSError) as error:  # the jobs still show as under way, and the next check follows
                log.warning("The deliveries of ended runs could not be released. %s", describe(error))
        return False

    def _release_lost_jobs(self, home: Home) -> None:
        jobs_by_run = self._jobs_by_run(home)
        now = time.monotonic()
        lost_runs = [run for run in jobs_by_run if not self._count_active(run.dag, [run.id])]
        self._lost_since = {run: self._lost_since.get(run, now) for run in lost_runs}
        for run, since in self._lost_since.items():
            if now - since >= GRACE_SECONDS:
                for job in filter(_is_idle, jobs_by_run[run]):
                    conclude(job)

    def _jobs_by_run(self, home: Home) -> dict[DagRun, list[Job]]:
        jobs_by_run = defaultdict(list)
        for record in list(home.work.glob(f"*/{RECORD}.json")):
            job = Job(home, record.parent.name)
            with suppress(FileNotFoundError):  # it has just ended
                if job.has(RECORD) and job.request.update == self._updates:
                    jobs_by_run[job.load(RECORD, DagRun)].append(job)
        return jobs_by_run


def _is_idle(job: Job) -> bool:
    """Tell whether no step is running. One may outlive its run for a while."""
    try:
        with locked(job.folder / BUSY, wait=False):
            return True
    except (BlockingIOError, FileNotFoundError):
        return False
