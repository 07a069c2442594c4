"""Taking deliveries from the inbox, each with a job, and putting them aside afterwards."""

import hashlib
import logging
import os
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from aipflow.errors import EnvironmentFault, describe
from aipflow.home import Home
from aipflow.model.outcome import Outcome
from aipflow.model.receipt import encode_path
from aipflow.model.text import DAY_SECONDS, writable
from aipflow.workflows.ingest.inbox.arrival import marker_status, open_parent, permission_advice, with_sidecars
from aipflow.workflows.ingest.inbox.filing import catch_up_on_filing, file_delivery, file_orphan
from aipflow.workflows.ingest.inbox.folders import OpenFolder, subfolders_of
from aipflow.workflows.ingest.inbox.names import LONGEST_WAIT_SECONDS, WORKING, marker_name
from aipflow.workflows.ingest.inbox.records import FailedMove, InboxRecords, Taken, conditions_of, inbox_lock, key_of
from aipflow.workflows.ingest.inbox.remote import put_remote_aside, remote_taken_by, take_remote
from aipflow.workflows.ingest.inbox.waiting import InboxDelivery, choose_ready, list_inbox, look_at_inbox, note_blocked
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.ingest.request import IngestRequest, as_update, request_for

_JOB_ID = re.compile(r"[0-9a-f]{32}")

log = logging.getLogger(__name__)


def new_place(home: Home, group: str, name: str) -> Path:
    """Return where a delivery is to lie while it is worked on: in inbox/_working/GROUP/JOB/. GROUP is made."""
    with OpenFolder.at(home.inbox) as inbox, inbox.make(WORKING) as working, working.make(group) as folder:
        return folder.path / uuid.uuid4().hex / name


def open_job(home: Home, place: Path, request: IngestRequest, source: Path | None = None, fingerprint: str = "") -> Job:
    """Begin the job for a delivery at `place`, and move the delivery there from `source` if that is given.

    The caller of a move holds the inbox's lock. If the move fails, it raises EnvironmentFault and leaves no job.
    Only a delivery that was found ready has a `fingerprint`; one that a person chose has none.
    """
    request = replace(request, encoded_path=encode_path(str(place)), from_inbox=True)
    job_folder = place.parent
    taken = Taken(
        group=job_folder.parent.name,
        origin=str(source.relative_to(home.inbox)) if source else "",
        has_marker=bool(fingerprint and home.settings.inbox.marker),  # it was found ready, so it had one
        fingerprint=fingerprint,
        is_update=request.update,
        target=request.target,
    )
    InboxRecords(home).taken.save(job_folder.name, taken)
    if source is None:
        return Job.open(home, request, identifier=job_folder.name)
    try:
        with open_parent(home, source) as origin, open_parent(home, job_folder) as group:
            # The job comes first, so that whatever has left the inbox has one.
            job = Job.open(home, request, identifier=job_folder.name)
            with group.make(job.id) as target:
                _move_in(home, origin, with_sidecars(source), target)
    except OSError as error:
        _abandon_if_empty(home, job_folder)
        advice = permission_advice(source) if isinstance(error, PermissionError) else "Fix that, and touch it."
        raise EnvironmentFault(f"It could not be moved to {WORKING}. {writable(describe(error))} {advice}") from error
    return job


def _move_in(home: Home, origin: OpenFolder, names: list[str], target: OpenFolder) -> None:
    """Move a delivery with all its sidecars or not at all, and remove their markers."""
    try:
        for name in names:
            origin.move(name, target)
    except OSError:
        for name in target.names():
            target.move(name, origin)
        raise
    target.flush()
    for name in names:
        _remove_marker(home, origin, name)


def _remove_marker(home: Home, folder: OpenFolder, name: str) -> None:
    try:
        if marker_status(home, folder, name):
            os.unlink(marker_name(name, home.settings), dir_fd=folder.descriptor)
    except OSError as error:  # it is older than any later delivery of that name, so it confirms none
        log.warning("A marker could not be removed from %s. %s", folder.path, writable(describe(error)))


def _abandon_if_empty(home: Home, job_folder: Path) -> None:
    """Remove the job of a delivery that never reached its folder, or has left it."""
    with suppress(OSError), open_parent(home, job_folder) as group:
        group.remove_if_empty(job_folder.name)
    if not os.path.lexists(job_folder):
        records = InboxRecords(home)
        Job(home, job_folder.name).discard()
        records.taken.remove(job_folder.name)
        if not records.filed.get(job_folder.name):
            records.snapshots.remove(job_folder.name)


def _group_name(run: str, *, updates: bool) -> str:
    """Return the name of the folder for all the deliveries that one DAG run takes."""
    dag = "update" if updates else "ingest"
    return f"{dag}-{hashlib.sha256(run.encode()).hexdigest()[:16]}"


def _job_folders(home: Home, group: str) -> Iterator[Path]:
    """Yield the folders of a group that are named like jobs. Another account may have put anything there."""
    with suppress(PermissionError):
        for name in subfolders_of(home.inbox, WORKING, group):
            if _JOB_ID.fullmatch(name):
                yield home.inbox / WORKING / group / name


def _is_job_of(job: Job, job_folder: Path) -> bool:
    return (job.has("request") or job.has_ended) and job.request.path.parent == job_folder


def taken_by(home: Home, run: str) -> list[Job]:
    """Return the jobs for the deliveries that a run has taken and not yet moved aside, oldest first."""
    return [*_taken_from_disk_by(home, run), *remote_taken_by(home, run)]


def _taken_from_disk_by(home: Home, run: str) -> list[Job]:
    taken_at = {}
    for updates in (False, True):
        for job_folder in _job_folders(home, _group_name(run, updates=updates)):
            with suppress(FileNotFoundError):  # a lane has just put it aside
                if _is_job_of(Job(home, job_folder.name), job_folder):
                    taken_at[job_folder.name] = job_folder.lstat().st_mtime_ns
    return [Job(home, identifier) for identifier in sorted(taken_at, key=lambda identifier: taken_at[identifier])]


def take_ready(home: Home, run: str, user: str, *, updates: bool) -> list[Job]:
    """Take a batch of the deliveries that are ready, and return their jobs. A second try gets the same jobs."""
    jobs = _take_from_disk(home, run, user, updates=updates)
    room = max(0, home.settings.inbox.batch - len(jobs))
    return [*jobs, *take_remote(home, run, user, updates=updates, limit=room)]


def _take_from_disk(home: Home, run: str, user: str, *, updates: bool) -> list[Job]:
    tidy_inbox(home)
    group = _group_name(run, updates=updates)
    with inbox_lock(home):
        if jobs := _taken_from_disk_by(home, run):
            return jobs
        arrivals = look_at_inbox(home, afresh=True)
        note_blocked(home, arrivals)
        for delivery, arrival in choose_ready(home, arrivals, updates=updates).items():
            if job := _try_to_take(home, delivery, arrival.fingerprint, group, user):
                jobs.append(job)
            if len(jobs) == home.settings.inbox.batch:
                break
        with suppress(OSError), OpenFolder.at(home.inbox, WORKING) as working:
            working.remove_if_empty(group)
        return jobs


def _try_to_take(home: Home, delivery: InboxDelivery, fingerprint: str, group: str, user: str) -> Job | None:
    """Take one delivery. If that fails, record why, so that it starts no run until something has changed."""
    path = delivery.path
    records = InboxRecords(home).not_taken
    try:
        place = new_place(home, group, path.name)
        job = open_job(home, place, _request_for_delivery(home, delivery, user), path, fingerprint)
    except (OSError, EnvironmentFault) as error:
        name = str(path.relative_to(home.inbox))
        reason = writable(describe(error))
        log.warning("%s was not taken. %s", writable(name), reason)
        records.save(
            key_of(path), FailedMove(name=name, reason=reason, time=time.time(), conditions=conditions_of([path]))
        )
        return None
    records.remove(key_of(path))
    return job


def _request_for_delivery(home: Home, delivery: InboxDelivery, user: str) -> IngestRequest:
    request = request_for(delivery.path, user=user)
    if delivery.path.parent == home.inbox:  # if it is an update, its own record status says so
        return request
    return as_update(request, delivery.target, partial=delivery.partial, representation=None)


def put_aside(job: Job, outcome: Outcome) -> None:
    """Move an ended job's delivery to _done or _refused, with its report, if it came from the inbox.

    One that has changed since it was received is never filed as done, and its report gains a finding that says so. The
    caller holds no lock, and reads the job's outcome again afterwards.
    """
    if job.request.from_inbox:
        file_delivery(job)
    elif job.request.watched:
        put_remote_aside(job, outcome)


def tidy_inbox(home: Home, *, thorough: bool = False) -> None:
    """Finish what earlier runs have left undone, and look for late writes in _done. The caller holds no lock."""
    records = InboxRecords(home)
    with inbox_lock(home):
        for identifier, taken in records.taken.all().items():
            may_be_unmoved = os.path.lexists(home.inbox / taken.origin)  # by a run that was killed as it took it
            if may_be_unmoved or not Job(home, identifier).folder.exists():
                _abandon_if_empty(home, home.inbox / WORKING / taken.group / identifier)
        for key, failed in records.not_taken.all().items():
            if not os.path.lexists(home.inbox / failed.name):
                records.not_taken.remove(key)
        _remove_stray_markers(home)
    _put_orphans_aside(home)
    catch_up_on_filing(home, thorough=thorough)


def _remove_stray_markers(home: Home) -> None:
    """Remove each marker that has long had no delivery."""
    for marker in list_inbox(home).markers:
        name = marker.name.removesuffix(home.settings.inbox.marker)
        with suppress(OSError), open_parent(home, marker) as folder:
            has_waited = time.time() - marker.lstat().st_ctime > LONGEST_WAIT_SECONDS
            if has_waited and not folder.status(name):
                _remove_marker(home, folder, name)


def _put_orphans_aside(home: Home) -> None:
    """Move aside the deliveries that were taken long ago, by a run that was then deleted or lost."""
    long_ago = time.time() - home.settings.storage.work_days * DAY_SECONDS
    groups: list[str] = []
    with suppress(PermissionError):  # which each waiting delivery reports
        groups = subfolders_of(home.inbox, WORKING)
    for group in groups:
        for job_folder in _job_folders(home, group):
            try:
                if job_folder.lstat().st_mtime < long_ago:
                    _put_orphan_aside(home, job_folder)
            except OSError as error:
                log.warning("%s was left in place. %s", writable(str(job_folder)), writable(describe(error)))


def _put_orphan_aside(home: Home, job_folder: Path) -> None:
    job = Job(home, job_folder.name)
    if job.folder.exists():
        return
    if _is_job_of(job, job_folder):
        file_delivery(job)
        return
    with inbox_lock(home):
        with open_parent(home, job_folder / "*") as folder:
            names = folder.names()
        if names:
            file_orphan(home, job_folder / names[0])  # a file sorts before its sidecars
        _abandon_if_empty(home, job_folder)
