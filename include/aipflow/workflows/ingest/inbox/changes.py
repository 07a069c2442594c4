"""Noticing that a delivery has changed since it was taken, received or filed."""

import heapq
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from aipflow.delivery.names import is_system_file
from aipflow.errors import EnvironmentFault, describe
from aipflow.home import Home
from aipflow.model.delivery import Delivery, Kind
from aipflow.model.finding import Finding, Refusal, warning
from aipflow.model.receipt import Receipt
from aipflow.model.text import writable
from aipflow.workflows.ingest.inbox.arrival import Survey, fingerprint_of, open_parent, survey
from aipflow.workflows.ingest.inbox.folders import FolderEntry, OpenFolder
from aipflow.workflows.ingest.inbox.names import DELIVERY, DONE, OWN_FOLDERS
from aipflow.workflows.ingest.inbox.records import Filed, InboxRecords, Snapshot, Stamp, Stamps, conditions_of

if TYPE_CHECKING:  # the triggers import this module, and need no job
    from aipflow.workflows.ingest.job import Job

CHANGED = "DELIVERY-CHANGED"
UNCONFIRMED = "DELIVERY-UNCONFIRMED"
NEWEST_WATCHED = 50
GOES_BACK = (
    "It goes back into the inbox, and is taken again once it is complete. "
    "If something else has its name there by now, it goes to _refused."
)


def _changed_refusal(job: "Job", change: str) -> Refusal:
    return Refusal(CHANGED, job.request.path.name, f"It changed after it was taken: {change}. {GOES_BACK}")


def survey_before_receiving(job: "Job") -> Survey:
    """Look at a delivery in _working, and refuse it if it is no longer what was found ready."""
    source = job.request.path
    taken = InboxRecords(job.home).taken.get(job.id)
    try:
        with open_parent(job.home, source) as folder:
            if source.is_symlink():
                raise Refusal("DELIVERY-LINK", source.name, "This is a symbolic link. Deliver the files themselves.")
            seen = survey(job.home, folder, folder.names())
    except OSError as error:
        raise Refusal("DELIVERY-UNREADABLE", source.name, f"It cannot be read. {describe(error)}") from error
    if seen.open_file:
        raise _changed_refusal(job, f'"{seen.open_file}" is open for writing')
    if taken and taken.fingerprint and taken.fingerprint != fingerprint_of(seen.stamps):
        raise _changed_refusal(job, "files were written, added or removed")
    return seen


@contextmanager
def refusing_changes(job: "Job", before: Survey) -> Iterator[None]:
    """Refuse a delivery that changes during the block. That may also be why the block fails, so it comes first."""
    try:
        yield
    except Refusal:
        _require_same_stamps(job, before.stamps)
        save_snapshot(job, before, receipt=None)  # so that it is taken again, should the rest of it still come
        raise
    except (EnvironmentFault, OSError):
        _require_same_stamps(job, before.stamps)
        raise
    _require_same_stamps(job, before.stamps)


def _require_same_stamps(job: "Job", before: Stamps) -> None:
    """Folders count too: one that was swapped for a link and back has changed its parent's ctime."""
    try:
        with open_parent(job.home, job.request.path) as folder:
            now = {entry.path: Stamp.of(entry.status) for entry in folder.walk()}
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise _changed_refusal(job, _no_longer_readable(error)) from error
    if changed := [path for path in {*before, *now} if before.get(path) != now.get(path)]:
        raise _changed_refusal(job, f'"{max(changed)}" changed while it was read')


def save_snapshot(job: "Job", seen: Survey, receipt: Receipt | None) -> None:
    """Remember a delivery as it was received. One that was refused unread has no receipt."""
    source = job.request.path
    digests = {}
    if receipt and receipt.container == "folder":
        digests = {f"{source.name}/{file.original}": file.sha256 for file in receipt.files}
    elif receipt:
        with open_parent(job.home, source) as folder:
            if receipt.container == "file" and receipt.files:
                digests[source.name] = receipt.files[0].sha256
            for name in seen.stamps.keys() - digests.keys():  # an archive, and sidecars
                digests[name] = folder.sha256(name)
    snapshot = Snapshot(stamps=seen.stamps, digests=digests, is_writer_unseen=seen.is_writer_unseen)
    InboxRecords(job.home).snapshots.save(job.id, snapshot)


def change_in_working(job: "Job", *, thorough: bool) -> str:
    """Say how a delivery in _working differs from what was received. Return the empty text if it does not.

    If `thorough`, a delivery whose writer cannot be seen is read again: writing through a memory map may leave no
    trace in the stamps.
    """
    snapshot = InboxRecords(job.home).snapshots.get(job.id)
    if snapshot is None:  # it was refused unread, or an earlier release received it
        return ""
    try:
        with open_parent(job.home, job.request.path) as folder:
            entries = folder.walk()
            reads_all = thorough and snapshot.is_writer_unseen and bool(snapshot.digests)
            return _first_change(entries, snapshot, reads_all=reads_all, may_lack_files=False)
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        return _no_longer_readable(error)


def require_unchanged(job: "Job", *, thorough: bool) -> None:
    """Refuse a delivery from the inbox that has changed since it was received."""
    if not job.request.from_inbox:
        return
    if change := change_in_working(job, thorough=thorough):
        raise _changed_refusal(job, change)


def change_in_done(home: Home, filed: Filed, snapshot: Snapshot) -> str:
    """Say what was written to a delivery since it was filed. Clearing it away, or browsing it, is no change."""
    try:
        with OpenFolder.at(home.inbox, DONE, filed.folder, DELIVERY) as folder:
            entries = (entry for entry in folder.walk() if not is_system_file(entry.path))
            return _first_change(entries, snapshot, reads_all=False, may_lack_files=True)
    except (FileNotFoundError, NotADirectoryError):
        return ""
    except PermissionError as error:
        return _no_longer_readable(error)


def _first_change(entries: Iterator[FolderEntry], snapshot: Snapshot, *, reads_all: bool, may_lack_files: bool) -> str:
    missing = set(snapshot.stamps)
    for entry in entries:
        if entry.path not in snapshot.stamps:
            return f'"{writable(entry.path)}" was added'
        missing.remove(entry.path)
        if _is_rewritten(entry, snapshot, reads_all=reads_all):
            return f'"{writable(entry.path)}" was written to'
    if missing and not may_lack_files:
        return f'"{writable(min(missing))}" was removed'
    return ""


def _is_rewritten(entry: FolderEntry, snapshot: Snapshot, *, reads_all: bool) -> bool:
    before = snapshot.stamps[entry.path]
    now = Stamp.of(entry.status)
    if not (before.is_file and now.is_file):
        return before.kind != now.kind
    if before.size != now.size:
        return True
    if before == now and not reads_all:
        return False
    # A new mode, owner or date changes the stamp as well, so the content decides.
    return entry.parent.sha256(entry.name) != snapshot.digests.get(entry.path)


def _no_longer_readable(error: OSError) -> str:
    return f'"{writable(Path(error.filename or "").name)}" can no longer be read ({error.strerror})'


def newest_of(stamps: Stamps) -> Stamps:
    """Return the stamps that a stalled writer would change first: the newest, and those at the top."""
    newest = heapq.nlargest(NEWEST_WATCHED, stamps, key=lambda path: stamps[path].changed_ns)
    at_top = [path for path in stamps if "/" not in path]
    return {path: stamps[path] for path in (*at_top, *newest)}


def newest_in_done(home: Home, filed: Filed) -> Stamps:
    """Return the present stamps of what is watched of a filed delivery, without any that is out of reach."""
    folder = f"{home.inbox / DONE / filed.folder / DELIVERY}/"
    stamps = {}
    for path in filed.newest:
        try:
            stamps[path] = Stamp.of(Path(folder + path).lstat())
        except OSError:
            continue
    return stamps


def filing_conditions(home: Home) -> list[int]:
    """Return the conditions on which it depends whether a delivery can be filed."""
    return conditions_of([home.inbox, *(home.inbox / name for name in OWN_FOLDERS)])


def has_filing_to_do(home: Home) -> bool:
    """Tell whether a filing that failed is worth another try, or a delivery in _done may have been written to."""
    records = InboxRecords(home)
    not_filed = records.not_filed.all()
    if any(failed.is_worth_retrying(filing_conditions(home)) for failed in not_filed.values()):
        return True
    for job, filed in records.filed.all().items():
        if filed.has_changed or job in not_filed or records.taken.get(job):
            continue
        stamps = newest_in_done(home, filed)
        if any(stamp != filed.newest[path] for path, stamp in stamps.items()):
            return True
    return False


def unconfirmed_warnings(job: "Job", receipt: Receipt, delivery: Delivery) -> list[Finding]:
    """Warn if nothing shows that the writer of a delivery from the inbox had finished."""
    if not job.request.from_inbox:
        return []
    records = InboxRecords(job.home)
    taken = records.taken.get(job.id)
    snapshot = records.snapshots.get(job.id)
    if not (taken and snapshot and snapshot.is_writer_unseen):
        return []
    is_upload = not taken.origin
    if is_upload or taken.has_marker or _proves_itself_complete(receipt, delivery):
        return []
    message = (
        "It is not known to be complete: another account or machine wrote it, so aipflow could not see whether the "
        "writing had finished. Compare the files in the receipt with those that were sent. To remove this doubt, send "
        "a zip, a bag, or a file with a checksum beside it; or have `inbox.marker` set, and send a marker file last."
    )
    return [warning(UNCONFIRMED, delivery.name, message)]


def _proves_itself_complete(receipt: Receipt, delivery: Delivery) -> bool:
    """A tar does not, as the zeros of a preallocated file read as its end. Nor do a plain folder's checksums."""
    if receipt.container in ("zip", "7z") or any(checksum.holds for checksum in receipt.outer_checksums):
        return True
    counts = delivery.checksums
    is_all_verified = counts.verified > 0 and not (counts.none or counts.not_verified or counts.has_faults)
    return delivery.kind is not Kind.FOLDER and is_all_verified
