"""Whether one delivery has finished arriving, and whether we may take it."""

import hashlib
import math
import os
import re
import stat
import time
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from aipflow.delivery.containers.zips import end_record
from aipflow.delivery.receiving.sidecar_names import sidecars_of
from aipflow.errors import describe
from aipflow.home import Home
from aipflow.model.text import counted, writable
from aipflow.system.users import current_user
from aipflow.workflows.ingest.inbox.folders import OpenFolder
from aipflow.workflows.ingest.inbox.names import LONGEST_WAIT_SECONDS, WORKING, is_marker, marker_name
from aipflow.workflows.ingest.inbox.records import InboxRecords, Stamp, Stamps, conditions_of, key_of
from aipflow.workflows.ingest.inbox.writers import Writer, is_on_shared_disk, writer_of

_PAYLOAD_OXUM = re.compile(rb"(?im)^Payload-Oxum\s*:\s*(\d{1,20})\.(\d{1,20})\s*$")
_BAG_INFO_BYTES = 100_000


class Cause(StrEnum):
    """Why a delivery is in the inbox."""

    READY = "ready"
    ARRIVING = "arriving"
    UNCONFIRMED = "unconfirmed"  # it waits longer, as nothing shows that its writer has finished
    MARKER = "marker"
    BLOCKED = "blocked"  # until a person does something


class Arrival(NamedTuple):
    """What a look at a delivery has found."""

    cause: Cause
    reason: str
    changed_at: float
    due_at: float = math.inf  # when time alone ends this wait
    fingerprint: str = ""  # of one that is ready


class Survey(NamedTuple):
    """The stamps of a delivery and its sidecars, and what is known of their writers."""

    stamps: Stamps
    open_file: str = ""  # that a program is writing
    is_writer_unseen: bool = False

    @property
    def changed_at(self) -> float:
        return max(stamp.changed_ns for stamp in self.stamps.values()) / 1e9


def survey(home: Home, folder: OpenFolder, names: Sequence[str], quiet_seconds: float = 0) -> Survey:
    """Look at these entries of a folder, and all below them.

    It stops early at a file that is being written, and at anything that has changed in the last `quiet_seconds`.
    """
    return _survey(folder, names, quiet_seconds, is_shared=is_on_shared_disk(home.inbox))


def _survey(folder: OpenFolder, names: Sequence[str], quiet_seconds: float, *, is_shared: bool) -> Survey:
    stamps = {}
    is_writer_unseen = False
    quiet_since = time.time() - quiet_seconds if quiet_seconds else math.inf
    for entry in folder.walk(names):
        stamps[entry.path] = Stamp.of(entry.status)
        if entry.status.st_ctime > quiet_since:
            break
        writer = writer_of(entry, is_shared=is_shared) if entry.is_file else Writer.GONE
        if writer is Writer.PRESENT:
            return Survey(stamps, open_file=entry.path)
        if writer is Writer.UNSEEN:
            is_writer_unseen = True
    return Survey(stamps, is_writer_unseen=is_writer_unseen)


def fingerprint_of(stamps: Stamps) -> str:
    """Return a digest of a delivery's stamps that stays the same when we move the delivery."""
    digest = hashlib.sha256()
    for path, stamp in sorted(stamps.items()):
        is_moved_itself = "/" not in path  # which gives it a new ctime
        changed_ns = 0 if is_moved_itself else stamp.changed_ns
        size_and_times = f"{stamp.size} {stamp.modified_ns} {changed_ns}" if stamp.is_file else ""
        digest.update(os.fsencode(f"{path}\0{size_and_times}\n"))
    return digest.hexdigest()


def with_sidecars(path: Path) -> list[str]:
    """Return the names of a delivery and of its sidecars."""
    return [path.name, *(sidecar.name for sidecar in sidecars_of(path))]


def open_parent(home: Home, path: Path) -> OpenFolder:
    """Open the folder that a path in the inbox lies in."""
    return OpenFolder.at(home.inbox, *path.parent.relative_to(home.inbox).parts)


def is_still_arriving(path: Path, quiet_seconds: float) -> bool:
    """Tell whether a delivery is seen to be incomplete, for a person who does not want to wait for the usual signs."""
    try:
        with OpenFolder.at(path.parent) as parent:
            seen = _survey(parent, with_sidecars(path), quiet_seconds, is_shared=is_on_shared_disk(path.parent))
        return _sign_of_arriving(path, seen, quiet_seconds) is not None
    except FileNotFoundError:
        return True
    except OSError:  # such as a folder that may not be entered: taking it will say so
        return False


def examine(home: Home, path: Path) -> Arrival:
    """Look at a delivery in the inbox, and say whether it can be taken now. No fault of the delivery is raised."""
    changed_at = time.time()
    try:
        changed_at = path.lstat().st_ctime
        with open_parent(home, path) as parent:
            return _examine(home, parent, path)
    except FileNotFoundError:
        return Arrival(Cause.ARRIVING, "Files in it are being moved or renamed.", time.time(), due_at=time.time())
    except PermissionError as error:
        reason = f"{_service_account()} may not read {writable(error.filename or str(path))}. {permission_advice(path)}"
        return Arrival(Cause.BLOCKED, reason, changed_at)
    except OSError as error:
        return Arrival(Cause.BLOCKED, f"It cannot be read. {writable(describe(error))}", changed_at)


def _examine(home: Home, parent: OpenFolder, path: Path) -> Arrival:
    settings = home.settings.inbox
    status = path.lstat()
    names = with_sidecars(path)
    if time.time() - status.st_ctime < settings.quiet_seconds:
        return _recently_changed(status.st_ctime, settings.quiet_seconds)
    if obstacle := _obstacle_to_moving(home, parent, path, names):
        return Arrival(Cause.BLOCKED, obstacle, status.st_ctime)
    marker = marker_status(home, parent, path.name)
    if settings.marker and not marker:
        reason = f"It waits for its marker. Once it is complete, create the empty file {_marker_of(home, path)}."
        return Arrival(Cause.MARKER, reason, status.st_ctime)

    seen = survey(home, parent, names, settings.quiet_seconds)
    if arriving := _sign_of_arriving(path, seen, settings.quiet_seconds):
        return arriving
    if marker and marker.st_ctime_ns < _last_written_ns(seen.stamps, path.name):
        reason = f"It was written to after its marker was. Once it is complete, create {_marker_of(home, path)} again."
        return Arrival(Cause.MARKER, reason, seen.changed_at)
    due_at = seen.changed_at + settings.unconfirmed_wait
    is_in_doubt = seen.is_writer_unseen and not marker
    if is_in_doubt and time.time() < due_at and not _looks_complete(parent, path, seen.stamps):
        reason = (
            "Another account or machine wrote it, so aipflow cannot see whether it is still being written. "
            f"It is taken once it has been unchanged for {counted(settings.unconfirmed_wait, 'second')}."
        )
        return Arrival(Cause.UNCONFIRMED, reason, seen.changed_at, due_at=due_at)
    return Arrival(Cause.READY, "It waits for a run.", seen.changed_at, fingerprint=fingerprint_of(seen.stamps))


def _recently_changed(changed_at: float, quiet_seconds: float) -> Arrival:
    reason = f"It has changed in the last {counted(int(quiet_seconds), 'second')}."
    return Arrival(Cause.ARRIVING, reason, changed_at, due_at=changed_at + quiet_seconds)


def _sign_of_arriving(path: Path, seen: Survey, quiet_seconds: float) -> Arrival | None:
    changed_at = seen.changed_at
    if time.time() - changed_at < quiet_seconds:
        return _recently_changed(changed_at, quiet_seconds)
    if seen.open_file:
        return Arrival(Cause.ARRIVING, f"A program has {writable(seen.open_file)} open for writing.", changed_at)
    due_at = changed_at + LONGEST_WAIT_SECONDS
    if time.time() < due_at and _is_zip(path, seen.stamps) and not end_record(path):
        return Arrival(Cause.ARRIVING, "The end of the zip is missing.", changed_at, due_at=due_at)
    return None


def _is_zip(path: Path, stamps: Stamps) -> bool:
    return path.suffix.lower() == ".zip" and stamps[path.name].is_file


def marker_status(home: Home, parent: OpenFolder, name: str) -> os.stat_result | None:
    """Return the status of the marker for this name, or None if it has none."""
    marker = marker_name(name, home.settings)
    status = parent.status(marker)
    if status and stat.S_ISREG(status.st_mode) and is_marker(marker, status.st_size, home.settings):
        return status
    return None


def _marker_of(home: Home, path: Path) -> str:
    return f'"{writable(marker_name(path.name, home.settings))}" beside it'


def _last_written_ns(stamps: Stamps, name: str) -> int:
    """Return when a delivery itself was last written. Its sidecars may come after its marker."""
    return max(stamp.written_ns for path, stamp in stamps.items() if path == name or "/" in path)


def _looks_complete(parent: OpenFolder, path: Path, stamps: Stamps) -> bool:
    """Tell whether a delivery has what will prove it complete, or else have it refused. Its ingest checks that."""
    if _is_zip(path, stamps):
        return end_record(path) is not None
    own_stamp = stamps[path.name]
    if own_stamp.is_file:  # a sidecar that came first says nothing about how much of the file has followed
        sidecars = [stamp for name, stamp in stamps.items() if name != path.name]
        return any(sidecar.changed_ns >= own_stamp.written_ns for sidecar in sidecars)
    return _is_bag_of_stated_size(parent, path.name, stamps)


def _is_bag_of_stated_size(parent: OpenFolder, name: str, stamps: Stamps) -> bool:
    bag_info = stamps.get(f"{name}/bag-info.txt")
    has_manifest = any(path.startswith(f"{name}/manifest-") for path in stamps)
    if not (bag_info and bag_info.is_file and has_manifest and f"{name}/bagit.txt" in stamps):
        return False
    with parent.below(name) as bag:
        oxum = _PAYLOAD_OXUM.search(bag.read("bag-info.txt", _BAG_INFO_BYTES))
    sizes = [stamp.size for path, stamp in stamps.items() if stamp.is_file and path.startswith(f"{name}/data/")]
    return oxum is not None and int(oxum[1]) == sum(sizes) and int(oxum[2]) == len(sizes)


def _obstacle_to_moving(home: Home, parent: OpenFolder, path: Path, names: Sequence[str]) -> str:
    """Say why we cannot move a delivery into _working, and what to do. Return the empty text if we can."""
    status = path.lstat()
    if stat.S_ISLNK(status.st_mode):
        return "It is a symbolic link, which is never followed. Remove it, and deliver the files themselves."
    working = home.inbox / WORKING
    if working.is_dir() and not working.is_symlink() and not os.access(working, os.R_OK | os.W_OK | os.X_OK):
        return f"{_service_account()} may not write to {working}. Give that folder to it with `chown`."
    if not parent.may_change():
        return f"{_service_account()} may not move it out of its folder. {permission_advice(parent.path)}"
    if any(parent.protects((parent.path / name).lstat()) for name in names):
        return (
            f"{_service_account()} may not move it, as {writable(str(parent.path))} has the sticky bit and belongs "
            "to another account. Give that folder to the service's account with `chown`."
        )
    if stat.S_ISDIR(status.st_mode) and not parent.may_change(path.name):
        return f"{_service_account()} may not move a folder that it cannot write to. {permission_advice(path)}"
    failed = InboxRecords(home).not_taken.get(key_of(path))
    if failed and not failed.is_worth_retrying(conditions_of([path])):
        return failed.reason
    return ""


def _service_account() -> str:
    return f"The service's account, {current_user()},"


def permission_advice(path: Path) -> str:
    """Say how to let the service read and move what another account has made."""
    return (
        f'Give "{writable(str(path))}" a group that the account is in, and run `chmod -R g+rwX` on it. '
        "To prevent this, have the producer deliver with the umask 007, and send folders over SFTP as zips."
    )
