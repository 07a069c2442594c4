"""Deleting old deliveries from `inbox/_done/`, once the archive is known to hold them safely."""

import os
import posixpath
import time
from collections import Counter
from collections.abc import Mapping
from functools import cached_property

from msgspec import Struct

from aipflow.delivery.receiving.outer_checksums import outer_checksums
from aipflow.errors import AipflowError, describe
from aipflow.model.outcome import Status
from aipflow.model.receipt import decode_path
from aipflow.model.submission import Submission
from aipflow.model.text import DAY_SECONDS, some_of, writable
from aipflow.repository.holdings import Holdings
from aipflow.repository.reconciliation.copy_set import CopySet
from aipflow.repository.reconciliation.opening import OpenOptions
from aipflow.repository.reconciliation.plan import AUDIT, LIST_ONLY
from aipflow.repository.reconciliation.reconcile import ReconcileRequest, reconcile
from aipflow.repository.reconciliation.result import ReconcileResult
from aipflow.repository.stored_aip import StoredAip
from aipflow.system.users import current_user
from aipflow.workflows.disposal.filed import READ_ERRORS, FiledReceipt, members_of, read_receipt
from aipflow.workflows.disposal.jobs import clear_all_traces
from aipflow.workflows.ingest.inbox.arrival import Survey, survey
from aipflow.workflows.ingest.inbox.folders import OpenFolder, subfolders_of
from aipflow.workflows.ingest.inbox.names import DELIVERY, DONE, RECEIPT, REPORT_PAGE, REPORT_WORKBOOK
from aipflow.workflows.ingest.inbox.records import Stamp, inbox_lock
from aipflow.workflows.ingest.inbox.taking import tidy_inbox

# A folder's name ends so while it is being deleted, so that what a crash leaves of it is not taken for a change.
EXPIRED = ".expired"
OUR_FILES = (DELIVERY, RECEIPT, REPORT_PAGE, REPORT_WORKBOOK)


class KeptDelivery(Struct, frozen=True):
    """A folder in `inbox/_done/` that is old enough to be deleted, and was not."""

    folder: str
    reason: str


class Expiry(Struct, frozen=True):
    """The result of expiring `inbox/_done/`."""

    deleted: list[str]  # the names of the folders; in a dry run, of those that would be deleted
    bytes: int
    kept: list[KeptDelivery]


class _MustKeep(Exception):
    """A filed delivery is not safe to delete. The message says why."""


def expire_done(holdings: Holdings, *, dry_run: bool = False) -> Expiry:
    """Delete each delivery that was filed `inbox.done_days` ago, if every copy of its AIP is verified now.

    It first tidies the inbox, which it does even if nothing ever expires. The caller holds no lock.
    """
    home = holdings.home
    if not dry_run:
        clear_all_traces(holdings)
        tidy_inbox(home, thorough=True)
    deleted = []
    freed = 0
    kept = []
    auditor = _Auditor(holdings, dry_run=dry_run)
    names = subfolders_of(home.inbox, DONE) if home.settings.inbox.done_days else []
    for name in names:
        try:
            with OpenFolder.at(home.inbox, DONE) as done:
                size = _expire(holdings, done, name, auditor, dry_run=dry_run)
        except _MustKeep as reason:
            kept.append(KeptDelivery(writable(name), writable(str(reason))))
        except (AipflowError, RecursionError, *READ_ERRORS) as error:
            kept.append(
                KeptDelivery(writable(name), writable(f"It could not be checked or deleted. {describe(error)}"))
            )
        else:
            if size is not None:
                deleted.append(writable(name))
                freed += size
    return Expiry(deleted=deleted, bytes=freed, kept=kept)


def _expire(holdings: Holdings, done: OpenFolder, name: str, auditor: "_Auditor", *, dry_run: bool) -> int | None:
    """Delete one folder, and return its size; or None, if it is too young."""
    if name.endswith(EXPIRED):
        if not dry_run:
            done.remove(name)
        return 0
    with done.below(name) as folder:
        if time.time() - _filed_at(folder) < holdings.home.settings.inbox.done_days * DAY_SECONDS:
            return None
        receipt = read_receipt(folder)
        if receipt is None:
            raise _MustKeep("It has no receipt, so the archive is not known to hold it.")
        aip = holdings.aip(receipt.id, receipt.version)
        auditor.require_present(aip)  # first, as it reads no file
        before = _survey_for_deletion(holdings, folder)
        _require_as_stored(folder, before, receipt, aip)
        auditor.require_verified(aip)
        with inbox_lock(holdings.home):
            if {entry.path: Stamp.of(entry.status) for entry in folder.walk()} != before.stamps:
                raise _MustKeep("It changed while it was checked.")
            if not dry_run:
                done.move(name, done, name + EXPIRED)
    if not dry_run:
        done.remove(name + EXPIRED)
    return sum(stamp.size for stamp in before.stamps.values() if stamp.is_file)


def _filed_at(folder: OpenFolder) -> float:
    statuses = [os.fstat(folder.descriptor), folder.status(RECEIPT)]
    return min(status.st_mtime for status in statuses if status)


def _survey_for_deletion(holdings: Holdings, folder: OpenFolder) -> Survey:
    """Return a folder's stamps, unless it has something of a person's, is in use, or could be deleted only in part."""
    names = folder.names()
    if foreign := [name for name in names if name not in OUR_FILES]:
        raise _MustKeep(f"Someone has added {some_of(foreign)}.")
    seen = survey(holdings.home, folder, names)
    if seen.open_file:
        raise _MustKeep(f'A program has "{seen.open_file}" open for writing.')
    for entry in folder.walk():
        if not entry.is_file and not entry.is_folder:
            raise _MustKeep(f'"{entry.path}" is a link or a device, and was left out of the AIP.')
        if not entry.parent.may_change() or entry.parent.protects(entry.status):
            advice = "Run `chmod -R g+rwX` on the folder as its owner, or delete it by hand."
            raise _MustKeep(f'The service\'s account may not delete "{entry.path}". {advice}')
    return seen


def _require_as_stored(folder: OpenFolder, seen: Survey, receipt: FiledReceipt, aip: StoredAip) -> None:
    """Read a filed delivery, and require that it is exactly one of the AIP's submissions, less any purged files."""
    if DELIVERY not in seen.stamps:
        return
    with folder.below(DELIVERY) as delivery:
        names = delivery.names()
        if not names:  # a purge or a person has cleared it
            return
        name = next((name for name in names if writable(name) == receipt.delivery), "")
        if not name:
            raise _MustKeep(f"It holds {some_of(names)}, which is not what was delivered.")
        verified_sidecars = [checksum.sidecar for checksum in outer_checksums(delivery.path / name) if checksum.holds]
        if others := [other for other in names if other != name and writable(other) not in verified_sidecars]:
            raise _MustKeep(f"The AIP does not hold {some_of(others)}.")
        if seen.stamps[f"{DELIVERY}/{name}"].is_file:
            is_stored = _is_stored_file(delivery, name, seen, receipt, aip)
        else:
            is_stored = _is_stored_folder(delivery, name, receipt, aip)
    if not is_stored:
        raise _MustKeep(f"Its files are not exactly those of a submission in version {aip.version} of {aip.id}.")


def _held_files(aip: StoredAip, submission: Submission) -> dict[str, str]:
    """Return the SHA-256 of each file of a submission that has not been purged, by its path as delivered."""
    held = (file for file in submission.files if aip.state.get(file.path) == file.received.sha256)
    return {file.received.original: file.received.sha256 for file in held}


def _is_stored_file(delivery: OpenFolder, name: str, seen: Survey, receipt: FiledReceipt, aip: StoredAip) -> bool:
    digest = delivery.sha256(name)
    submissions = [Counter(_held_files(aip, submission).values()) for submission in aip.submissions.values()]
    if Counter([digest]) in submissions:
        return True
    # An archive was unpacked, so the AIP does not show whether anything was written to it outside its members.
    if receipt.delivery_sha256:
        has_changed = digest != receipt.delivery_sha256
    else:
        has_changed = seen.stamps[f"{DELIVERY}/{name}"].written_ns > seen.stamps[RECEIPT].changed_ns
    if has_changed:
        raise _MustKeep(f'"{name}" has changed since it was stored.')
    members = list(members_of(delivery.path / name))
    if left_out := [member.path for member in members if not member.sha256]:
        raise _MustKeep(f"It has links or devices, which were left out of the AIP: {some_of(left_out)}.")
    return bool(members) and Counter(member.sha256 for member in members) in submissions


def _is_stored_folder(delivery: OpenFolder, name: str, receipt: FiledReceipt, aip: StoredAip) -> bool:
    files = {}
    folders = set()
    with delivery.below(name) as top:
        for entry in top.walk():
            if entry.is_file:
                files[entry.path] = entry.parent.sha256(entry.name)
            else:
                folders.add(entry.path)
    for submission in aip.submissions.values():
        held = _held_files(aip, submission)
        if files == held and folders == {decode_path(folder.encoded_path) for folder in submission.folders}:
            return True
        # A duplicate may have come inside other folders than the delivery that was stored.
        if receipt.status == Status.UNCHANGED and _without_folders(files) == _without_folders(held):
            return True
    return False


def _without_folders(files: Mapping[str, str]) -> Counter[tuple[str, str]]:
    return Counter((posixpath.basename(path), digest) for path, digest in files.items())


class _Auditor:
    """Audits AIPs on demand, each at most once. What an earlier audit found may no longer be true."""

    def __init__(self, holdings: Holdings, *, dry_run: bool) -> None:
        self._holdings = holdings
        self._dry_run = dry_run
        self._verdicts: dict[tuple[str, int], str] = {}  # by AIP and version; empty if it is verified

    @cached_property
    def _copies(self) -> CopySet:
        return CopySet.open(self._holdings, OpenOptions(is_dry_run=self._dry_run))

    def require_present(self, aip: StoredAip) -> None:
        """Require that every copy which should have this version of an AIP lists it."""
        result = reconcile(self._copies, aip.id, ReconcileRequest(LIST_ONLY, current_user()))
        if doubt := _doubt_about(result, aip.version):
            raise _MustKeep(doubt)

    def require_verified(self, aip: StoredAip) -> None:
        """Require that every byte of this version of an AIP is right on every copy that should have it."""
        key = (aip.id, aip.version)
        if key not in self._verdicts:
            result = reconcile(self._copies, aip.id, ReconcileRequest(AUDIT, current_user()))
            self._verdicts[key] = _doubt_about(result, aip.version)
        if self._verdicts[key]:
            raise _MustKeep(self._verdicts[key])


def _doubt_about(result: ReconcileResult, version: int) -> str:
    """Name the first copy that should have a version of an AIP, and is not known to have it sound."""
    subject = f"Version {version} of {result.id} is not verified on"
    for name in result.after.prior.wanted_on:
        copy = result.after.copies.get(name)
        if copy is None:
            return f"{subject} {name}. {result.unavailable.get(name, '')}"
        status = result.status_of(name)
        if copy.listing.cold:
            return f"{subject} {name}, which has it in cold storage, where it cannot be read."
        has_only_later_versions_to_come = status == "behind" and copy.version >= version and not copy.is_unpublished
        is_read_as_asked = copy.listing.is_read_whole or not result.mode.reads(name)
        if is_read_as_asked and (status in ("intact", "present") or has_only_later_versions_to_come):
            continue
        command = "aipflow replicate" if status == "behind" else f"aipflow audit --repair {result.id}"
        return f"{subject} {name}, where the copy is {status}. Run `{command}`."
    return ""
