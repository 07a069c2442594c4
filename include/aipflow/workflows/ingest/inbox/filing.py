"""Filing a delivery whose job has ended: in _done, in _refused, or back in the inbox. None is ever deleted here."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec
from msgspec.structs import replace

from aipflow.errors import describe
from aipflow.home import Home
from aipflow.model.finding import error, most_severe_first
from aipflow.model.outcome import Outcome
from aipflow.model.text import DAY_SECONDS, date_of, timestamp, writable
from aipflow.workflows.ingest.inbox.arrival import open_parent
from aipflow.workflows.ingest.inbox.changes import (
    CHANGED,
    GOES_BACK,
    UNCONFIRMED,
    change_in_done,
    change_in_working,
    filing_conditions,
    newest_in_done,
    newest_of,
)
from aipflow.workflows.ingest.inbox.folders import OpenFolder
from aipflow.workflows.ingest.inbox.names import DELIVERY, DONE, REFUSED, WORKING
from aipflow.workflows.ingest.inbox.receipts import has_finding, producer_files
from aipflow.workflows.ingest.inbox.records import FailedMove, Filed, InboxRecords, inbox_lock
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.ingest.reports import JobSummary, write_job_report

# The folder that a delivery ends in is named with this much of its own name and of its job's ID.
NAME_LENGTH = 40
ID_LENGTH = 8
WATCH_SECONDS = 7 * DAY_SECONDS  # for which a delivery in _done is watched, if its writer could not be seen

log = logging.getLogger(__name__)


def file_delivery(job: Job) -> None:
    """Move an ended job's delivery out of _working, if it is still there.

    A failure is recorded for Health and for a later try, and is not raised, so that it holds up no other delivery.
    """
    source = job.request.path
    records = InboxRecords(job.home)
    with _recording_failure(job):
        if _is_in_working(job):
            # This may read a large delivery again, so it is done before the lock is taken.
            change = change_in_working(job, thorough=True)
            with inbox_lock(job.home):
                if _is_in_working(job):
                    _file(job, _outcome_with_change(job, change))
        records.taken.remove(job.id)
        if not records.filed.get(job.id):
            records.snapshots.remove(job.id)
    with suppress(OSError), inbox_lock(job.home), OpenFolder.at(job.home.inbox, WORKING) as working:
        working.remove_if_empty(source.parent.parent.name)


@contextmanager
def _recording_failure(job: Job) -> Iterator[None]:
    records = InboxRecords(job.home).not_filed
    try:
        yield
    except OSError as failure:
        name = writable(job.request.path.name)
        reason = writable(describe(failure))
        log.warning("%s could not be filed, and is filed once this is fixed. %s", name, reason)
        conditions = filing_conditions(job.home)
        records.save(job.id, FailedMove(name=name, reason=reason, time=time.time(), conditions=conditions))
    else:
        records.remove(job.id)


def _is_in_working(job: Job) -> bool:
    if not job.request.path.is_relative_to(job.home.inbox):  # the home has moved since
        return False
    try:
        with open_parent(job.home, job.request.path):
            return True
    except (FileNotFoundError, NotADirectoryError):
        return False


def _outcome_with_change(job: Job, change: str) -> Outcome:
    """Return a job's outcome, after adding to its report that the delivery has changed, if it has."""
    outcome = job.outcome
    assert outcome
    if not change or has_finding(outcome, CHANGED):
        return outcome
    if outcome.id:
        message = (
            f"It changed after it was stored: {change}. Version {outcome.version} of {outcome.id} holds it as it was "
            "before, which may be incomplete. The delivery is in _refused. Once it is complete, move it to "
            f"_updates/{outcome.id}/ in the inbox; or to _partial-updates/{outcome.id}/, if it was a partial update."
        )
    else:
        message = f"It changed after it was read: {change}. {GOES_BACK}"
    findings = most_severe_first([error(CHANGED, job.request.path.name, message), *outcome.findings])
    outcome = replace(outcome, findings=findings, flagged=bool(outcome.id))
    report = json.loads(job.report.read_bytes())
    write_job_report(job.report_stem, outcome, msgspec.convert(report, JobSummary), report.get("target"))
    return outcome


def _file(job: Job, outcome: Outcome) -> None:
    home = job.home
    source = job.request.path
    records = InboxRecords(home)
    has_changed = has_finding(outcome, CHANGED)
    name = _folder_name(source)
    if has_changed and not outcome.id and _return_to_inbox(job):
        return
    section = REFUSED if has_changed or outcome.status.is_unsuccessful else DONE
    snapshot = records.snapshots.get(job.id)
    if outcome.id and snapshot and (has_changed or snapshot.is_writer_unseen):
        filed = Filed(
            folder=name,
            time=time.time(),
            aip=outcome.id,
            newest=newest_of(snapshot.stamps),
            is_unconfirmed=has_finding(outcome, UNCONFIRMED),
            has_changed=has_changed,
        )
        records.filed.save(job.id, filed)
    if has_changed:
        _remove_receipt_without_delivery(home, name)
    move_out_of_working(home, source.parent, section, name, producer_files(job, outcome))


def _folder_name(source: Path) -> str:
    """Return the name of the folder in _done or _refused that a delivery ends in. A second try gets the same one."""
    job_folder = source.parent
    day = date_of(timestamp(job_folder.lstat().st_mtime_ns))
    name = writable(source.name)[:NAME_LENGTH].strip()
    return f"{day} {name} {job_folder.name[:ID_LENGTH]}"


def move_out_of_working(home: Home, job_folder: Path, section: str, name: str, files: dict[str, bytes]) -> None:
    """Make a folder in _done or _refused with these files, and move a job's folder into it as `delivery`.

    That folder is ours, so one rename moves the delivery and its sidecars, whatever their modes have become.
    """
    with OpenFolder.at(home.inbox) as inbox, inbox.make(section) as filed, filed.make(name) as folder:
        for file_name, content in files.items():
            folder.write(file_name, content)
        folder.remove_if_empty(DELIVERY)  # an earlier release made it first, and may have been interrupted
        folder.clear_name(DELIVERY)
        with open_parent(home, job_folder) as group:
            with group.below(job_folder.name) as delivery:
                delivery.let_producers_read()
            group.move(job_folder.name, folder, DELIVERY)
        folder.flush()


def file_orphan(home: Home, source: Path) -> None:
    """Move to _refused a delivery of whose job nothing is left."""
    move_out_of_working(home, source.parent, REFUSED, _folder_name(source), files={})


def _remove_receipt_without_delivery(home: Home, name: str) -> None:
    """Remove what an interrupted try has put into _done, before the delivery changed."""
    with suppress(OSError), OpenFolder.at(home.inbox, DONE) as done, done.below(name) as folder:
        if not folder.status(DELIVERY):
            done.remove(name)


def _return_to_inbox(job: Job) -> bool:
    """Move a delivery and its sidecars back to where they came from, and tell whether that could be done."""
    taken = InboxRecords(job.home).taken.get(job.id)
    if not taken or not taken.origin:
        return False
    source = job.request.path
    try:
        with open_parent(job.home, source) as folder, open_parent(job.home, job.home.inbox / taken.origin) as origin:
            sidecars = [name for name in folder.names() if name != source.name]
            for name in (source.name, *sidecars):
                folder.move(name, origin)
            origin.flush()
    except OSError as failure:
        log.warning("A delivery that has changed cannot go back into the inbox. %s", writable(describe(failure)))
        return False
    with open_parent(job.home, source.parent) as group:
        group.remove_if_empty(job.id)
    return True


def catch_up_on_filing(home: Home, *, thorough: bool = False) -> None:
    """File what could not be filed before, and move out of _done whatever has been written to since it was filed.

    Unless `thorough`, a delivery in _done is only compared if one of its newest files has changed. The caller holds no
    lock.
    """
    records = InboxRecords(home)
    not_filed = records.not_filed.all()
    for identifier in not_filed:
        job = Job(home, identifier)
        if job.has_ended:
            file_delivery(job)
        else:  # a purge has removed its report
            records.not_filed.remove(identifier)
    for identifier, filed in records.filed.all().items():
        if not records.taken.get(identifier):  # otherwise it is still being filed
            _watch(Job(home, identifier), filed, thorough=thorough or identifier in not_filed)


def is_still_there(home: Home, filed: Filed) -> bool:
    """Tell whether anything is left of a filed delivery."""
    section = REFUSED if filed.has_changed else DONE
    try:
        with OpenFolder.at(home.inbox, section, filed.folder, DELIVERY) as delivery:
            return bool(delivery.names())
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError:
        return True


def _watch(job: Job, filed: Filed, *, thorough: bool) -> None:
    home = job.home
    records = InboxRecords(home)
    if not job.has_ended:  # a purge has removed its report
        records.forget_filed(job.id)
        return
    if not is_still_there(home, filed):
        as_changed = replace(filed, has_changed=True)
        if is_still_there(home, as_changed):  # its move to _refused was interrupted before it was recorded
            records.filed.save(job.id, as_changed)
        else:
            records.forget_filed(job.id)
        return
    if filed.has_changed:
        return
    is_last_look = time.time() - filed.time > WATCH_SECONDS
    newest = newest_in_done(home, filed)  # before the comparison, so that a write during it is seen next time
    if newest == filed.newest and not thorough and not is_last_look:
        return
    snapshot = records.snapshots.get(job.id)
    with _recording_failure(job):
        change = change_in_done(home, filed, snapshot) if snapshot else ""
        if change:
            _move_from_done_to_refused(job, filed, change)
        elif is_last_look:
            records.forget_filed(job.id)
        elif newest != filed.newest:
            _save_unless_moved(job, replace(filed, newest=newest))


def _save_unless_moved(job: Job, filed: Filed) -> None:
    """Update the record of a delivery in _done, which another run may have moved meanwhile."""
    with inbox_lock(job.home):
        if is_still_there(job.home, filed):
            InboxRecords(job.home).filed.save(job.id, filed)


def _move_from_done_to_refused(job: Job, filed: Filed, change: str) -> None:
    with inbox_lock(job.home):
        if not is_still_there(job.home, filed):
            return
        outcome = _outcome_with_change(job, change)
        with OpenFolder.at(job.home.inbox) as inbox, inbox.below(DONE) as done, inbox.make(REFUSED) as refused:
            with done.below(filed.folder) as folder:
                for name, content in producer_files(job, outcome).items():
                    folder.write(name, content)
            refused.clear_name(filed.folder)
            done.move(filed.folder, refused)
            refused.flush()
        InboxRecords(job.home).filed.save(job.id, replace(filed, has_changed=True))
