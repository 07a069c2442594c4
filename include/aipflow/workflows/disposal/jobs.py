"""Clearing purged files out of the home, and above all out of the deliveries that are on their way in."""

import logging
import shutil
from contextlib import suppress

from aipflow.home import Home
from aipflow.model.finding import Finding, blocking
from aipflow.model.outcome import Status
from aipflow.package.identifiers import identifier_of
from aipflow.repository.holdings import Holdings
from aipflow.repository.purge.traces import purged_files_in, remove_purged_files
from aipflow.storage.purges import PurgeEntry, decode_register, encode_register, missing_from
from aipflow.storage.work_folders import BUSY, sweep
from aipflow.system.disk import locked, write_atomically
from aipflow.workflows.disposal.inbox_copies import LEFT, PurgedContent, clear_done
from aipflow.workflows.ingest.job import Job

CLEARED = "purges-cleared.jsonl"  # in `state/`: the purges of which the home has been cleared

log = logging.getLogger(__name__)


def clear_all_traces(holdings: Holdings) -> None:
    """Clear the home of every purge that is done on the storage, once each.

    This waits for running jobs, so the caller must hold no lock, not even a job's.
    """
    home = holdings.home
    register = home.state / CLEARED
    with locked(home.state / "purges-cleared.lock"):
        cleared = decode_register(register.read_bytes()) if register.exists() else []
        uncleared = missing_from(holdings.purges.all_done_on_storage(), cleared)
        if not uncleared:
            return
        sweep(home)  # a killed conversion or trial may have left a migrated form, which no checksum would match
        for entry in uncleared:
            holdings.clear_traces(entry)
            if entry.sizes:
                _clear_work(home, entry)
            for finding in clear_inbox(holdings, entry):
                if finding.rule == LEFT:
                    log.warning("A purge has left something in %s. %s", finding.location, finding.message)
        write_atomically(register, encode_register([*cleared, *uncleared]))


def clear_inbox(holdings: Holdings, entry: PurgeEntry) -> list[Finding]:
    """Clear the purged AIP's own deliveries in `inbox/_done/`, and return a finding for each."""
    is_id_reused = entry.whole and holdings.storage.holds(entry.uri)  # so its deliveries may be the new AIP's
    if entry.revokes or is_id_reused:
        return []
    purged = PurgedContent(id=identifier_of(entry.uri), whole=entry.whole, files=entry.files, sizes=entry.sizes)
    return clear_done(holdings.home, purged)


def _clear_work(home: Home, entry: PurgeEntry) -> None:
    """Remove a purge's files from `work/`. A delivery on its way in that has one of them is refused."""
    for folder in list(home.work.iterdir()):
        if not folder.is_dir():
            continue
        with suppress(FileNotFoundError):  # its work may end at any moment
            if (folder / "request.json").exists():
                with locked(folder / BUSY):
                    _clear_job(Job(home, folder.name), entry)
            else:
                remove_purged_files(folder, entry)


def _clear_job(job: Job, entry: PurgeEntry) -> None:
    if not job.has("receive"):  # its copying was interrupted, so no checksum would match its last file
        shutil.rmtree(job.received, ignore_errors=True)
    elif any(purged_files_in(job.folder, entry)):
        if not job.outcome:
            message = "A file of this delivery was purged from the archive while it was on its way in."
            job.finish(Status.REFUSED, [blocking("DELIVERY-PURGED", job.request.path.name, message)])
        job.discard()
