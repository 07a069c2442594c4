"""Reading a delivery once: each file is copied and hashed in the same pass."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from io import FileIO
from pathlib import Path
from typing import BinaryIO

from aipflow.delivery.containers import DAMAGE, IN_ORDER, Entry, EntryType, open_entries
from aipflow.delivery.containers.compression import start_of
from aipflow.delivery.containers.recognition import ARCHIVE_EXTENSION, Packing, packing_of
from aipflow.delivery.containers.split_archives import recognise_part
from aipflow.delivery.containers.tars import MissingEndMarker
from aipflow.delivery.names import StoredPaths, contained_path, storable_name
from aipflow.delivery.receiving.limits import LimitCounter
from aipflow.delivery.receiving.modification_times import UnknownDates, recordable_time
from aipflow.delivery.receiving.outer_checksums import outer_checksums
from aipflow.delivery.receiving.single_file import check_single_file
from aipflow.errors import EnvironmentFault
from aipflow.model.finding import Finding, Refusal, blocking, warning
from aipflow.model.receipt import Receipt, ReceivedFile, ReceivedFolder, encode_path
from aipflow.model.text import counted, timestamp
from aipflow.settings.ingest import Limits
from aipflow.system.digests import BLOCK, digest_stream
from aipflow.system.disk import begin_flush, require_space
from aipflow.system.parallel import map_files

NO_PERMISSION = "aipflow has no permission to read this. Grant it, and deliver again."

# A size and a time of last change, by path.
Snapshot = dict[str, tuple[int, int]]


def receive(
    source: Path, target: Path | None, limits: Limits, copied: Callable[[str], None] | None = None
) -> tuple[Receipt, list[Finding]]:
    """Copy the delivery into `target`, and return its receipt and findings.

    `copied` is called with the path of each file. With no target, a folder is only hashed. A delivery that cannot be
    read raises a `Refusal`, and one that changes meanwhile an `EnvironmentFault`.
    """
    before = _snapshot(source)
    try:
        received = _receive(source, packing_of(source), target, limits, copied)
        _require_unchanged(source, before)
    except (*DAMAGE, Refusal, FileNotFoundError) as error:
        _require_unchanged(source, before)  # what looks like damage may be a file that is still being written
        if isinstance(error, DAMAGE):
            raise _damage_refusal(source, source.name, error) from error
        raise
    except PermissionError as error:
        if not Path(error.filename or "").is_relative_to(source):
            raise
        raise Refusal("DELIVERY-UNREADABLE", str(error.filename), NO_PERMISSION) from error
    return received


def _receive(
    source: Path, packing: Packing, target: Path | None, limits: Limits, copied: Callable[[str], None] | None
) -> tuple[Receipt, list[Finding]]:
    receiver = _Receiver(source, packing.container, target, limits)
    files = []
    lacks_end_marker = False
    try:
        with open_entries(source, packing.container) as entries:
            for file in receiver.copy_files(entries):
                files.append(file)
                if copied:
                    copied(file.path)
    except MissingEndMarker:
        if recognise_part(source, start_of(source)):
            raise
        lacks_end_marker = True
    files.sort(key=lambda file: file.path)
    findings = [*receiver.findings, *receiver.unknown_dates.findings()]
    former = receiver.former_reading(files)
    if packing.container == "file" and files:
        copy = target / files[0].path if target else source
        check = check_single_file(copy, source.name, packing, limits)
        findings += check.findings
        former = check.members  # an earlier aipflow unpacked such files
    receipt = Receipt(
        name=_delivery_name(source, packing),
        container=packing.container,
        received=timestamp(),
        files=files,
        folders=receiver.folders,
        lacks_end_marker=lacks_end_marker,
        outer_checksums=outer_checksums(source),
        former_reading={encode_path(path): digest for path, digest in former.items()},
    )
    return receipt, findings


def receive_listed(
    name: str,
    entries: Iterable[Entry],
    target: Path,
    limits: Limits,
    copied: Callable[[str], None] | None,
    threads: int,
) -> tuple[Receipt, list[Finding]]:
    """Copy a folder that is not on a disk into `target`, reading so many of its entries at once."""
    source = Path(name)
    receiver = _Receiver(source, "folder", target, limits)
    files = []
    for file in receiver.copy_files(entries, threads):
        files.append(file)
        if copied:
            copied(file.path)
    receipt = Receipt(
        name=_delivery_name(source, Packing("folder")),
        container="folder",
        received=timestamp(),
        files=sorted(files, key=lambda file: file.path),
        folders=receiver.folders,
    )
    return receipt, [*receiver.findings, *receiver.unknown_dates.findings()]


def _delivery_name(source: Path, packing: Packing) -> str:
    name = source.name if packing.container in ("folder", "file") else ARCHIVE_EXTENSION.sub("", source.name)
    return storable_name(name) if name.strip(". ") else "delivery"


def _snapshot(source: Path) -> Snapshot:
    """Note an archive's size and time; or each folder's, whose time changes when a file in it comes or goes."""
    snapshot = {}
    with suppress(OSError):  # reading it will say what is wrong
        paths = [folder for folder, _, _ in os.walk(source)] if source.is_dir() else [str(source)]
        for path in paths:
            status = os.stat(path)
            snapshot[path] = (status.st_size, status.st_mtime_ns)
    return snapshot


def _require_unchanged(source: Path, before: Snapshot) -> None:
    now = _snapshot(source)
    changed = [path for path in {*before, *now} if before.get(path) != now.get(path)]
    if changed:
        path = max(changed)  # a folder sorts before those in it, which say more exactly what happened
        change = "changed" if path in now else "vanished"
        raise EnvironmentFault(f"{path} {change} while it was read. Ingest it again once it is complete.")


def _damage_refusal(source: Path, location: str, error: Exception) -> Refusal:
    """Refuse an archive as damaged, or as one part of a split archive if its name says so."""
    if part := recognise_part(source, start_of(source)):
        return part.refusal
    message = (
        f"The archive is damaged: {error}. Have it sent again. "
        "If there is no better copy, deliver it inside a folder, and it is kept as it is."
    )
    return Refusal("DELIVERY-DAMAGED", location, message)


class _Receiver:
    """Copies and hashes the entries of one delivery, and gathers its folders and findings meanwhile."""

    def __init__(self, source: Path, container: str, target: Path | None, limits: Limits) -> None:
        self.findings: list[Finding] = []
        self.folders: list[ReceivedFolder] = []
        self.unknown_dates = UnknownDates()
        self._source = source
        self._container = container
        # A prefix for paths, kept as text because a Path for each file is slow.
        self._target = f"{target}/" if target else ""
        self._packed_bytes = None if container == "folder" else source.stat().st_size
        self._counter = LimitCounter(limits, self._packed_bytes)
        self._stored_paths = StoredPaths(lambda path: bool(target) and os.path.lexists(self._target + path))
        self._made_folders: set[str] = set()
        self._former_paths: dict[str, str] = {}
        self._naming_lock = threading.Lock()

    def copy_files(self, entries: Iterable[Entry], threads: int = 0) -> Iterator[ReceivedFile]:
        """Copy and hash each file, and yield it when that is done. One that may not be read gives a finding instead."""
        files = self._files_among(entries)
        results: Iterator[ReceivedFile | None]
        if self._container in IN_ORDER:
            require_space(self._target, self._packed_bytes or 0)  # the least that it can need
            results = map(self._copy, files)
        else:
            # Listed first, so that a delivery over a limit is refused before a byte is written.
            listed = list(files)
            if self._target:
                require_space(self._target, self._counter.bytes)
            results = map_files(self._copy, listed, lambda entry: entry.size, threads)
        return (file for file in results if file is not None)

    def former_reading(self, files: Iterable[ReceivedFile]) -> dict[str, str]:
        """Return each file's SHA-256 by the path that an earlier aipflow gave it, or nothing if no path differs."""
        if not self._former_paths:
            return {}
        return {self._former_paths.get(file.original, file.original): file.sha256 for file in files}

    def _files_among(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        """Check and count each entry, and yield the files. Folders are recorded, and anything else is reported."""
        for entry in entries:
            if entry.left_out:
                self.findings.append(_incremental_warning(entry))
            entry.path = _path_inside(entry)
            if entry.type is EntryType.HARD_LINK:
                entry = self._as_second_copy(entry)
            if not entry.path:
                self._counter.add_bytes(self._source.name, entry.size)
                continue
            self._counter.add(entry)
            if entry.type is EntryType.FILE:
                self._note_date_and_former_path(entry)
                yield entry
            elif entry.type is EntryType.FOLDER:
                self._stored_paths.add_folder(entry.path)
                self.folders.append(ReceivedFolder(encode_path(entry.path), recordable_time(entry.modified_ns)))
            else:
                self.findings.append(_link_warning(entry))

    def _note_date_and_former_path(self, file: Entry) -> None:
        if recordable_time(file.modified_ns) is None:
            self.unknown_dates.add(file.path, file.modified_ns)
        if file.former_path:
            self._former_paths[file.path] = contained_path(file.former_path) or file.former_path

    def _as_second_copy(self, link: Entry) -> Entry:
        """Turn a hard link into a file that is read from our copy of its target."""
        first = self._stored_paths.of_file(contained_path(link.target) or "")
        if first is None:
            message = f'This is a hard link to "{link.target}", which is not a file of the archive. Pack it again.'
            raise Refusal("DELIVERY-ESCAPE", link.path, message)
        copy = self._target + first
        return replace(link, type=EntryType.FILE, size=os.path.getsize(copy), open=partial(FileIO, copy))

    def _copy(self, entry: Entry) -> ReceivedFile | None:
        assert entry.open
        with self._naming_lock:
            path = self._stored_paths.add_file(entry.path)
            copy = self._create(path)
        try:
            with copy as output, entry.open() as content:
                size, digests = digest_stream(content, sink=output.write if output else None)
                if output and size >= BLOCK:
                    begin_flush(output)
        except DAMAGE as error:
            raise _damage_refusal(self._source, entry.path, error) from error
        except PermissionError:
            self.findings.append(blocking("DELIVERY-UNREADABLE", entry.path, NO_PERMISSION))
            return None
        is_renamed = path != entry.path
        if is_renamed:
            message = f'This name cannot be stored as it is, and becomes "{path}". The delivered name is recorded.'
            self.findings.append(warning("DELIVERY-RENAMED", entry.path, message))
        if guess := entry.guessed_encoding:
            message = f"The zip does not say how this name is encoded; it was read as {guess}. Check its spelling."
            self.findings.append(warning("DELIVERY-NAME-ENCODING", entry.path, message))
        return ReceivedFile(
            path=path,
            size=size,
            sha256=digests["sha256"],
            md5=digests["md5"],
            modified_ns=recordable_time(entry.modified_ns),
            renamed_from=encode_path(entry.path) if is_renamed else "",
        )

    def _create(self, path: str) -> AbstractContextManager[BinaryIO | None]:
        """Open a new file in the target, if there is a target."""
        if not self._target:
            return nullcontext()
        folder = path.rpartition("/")[0]
        if folder not in self._made_folders:
            os.makedirs(self._target + folder, exist_ok=True)
            self._made_folders.add(folder)
        return open(self._target + path, "xb")


def _path_inside(entry: Entry) -> str:
    """Return an entry's tidied path, or refuse the delivery if it leads outside.

    The path is empty for the archive's own top, which some programs list as "/" or "./".
    """
    is_folder = entry.type is EntryType.FOLDER
    if is_folder and not entry.path.strip("/"):
        return ""
    path = contained_path(entry.path)
    is_nameless_file = path == "" and not is_folder
    if path is None or "\0" in path or is_nameless_file:
        message = "This entry would be written outside the delivery. Pack it with paths relative to its folder."
        raise Refusal("DELIVERY-ESCAPE", entry.path, message)
    return path


def _incremental_warning(folder: Entry) -> Finding:
    message = (
        f"The tar is incremental, and lists {counted(folder.left_out, 'file')} here that it does not hold. "
        "Deliver the earlier tars as well, or a full one."
    )
    return warning("DELIVERY-INCREMENTAL", folder.path, message)


def _link_warning(entry: Entry) -> Finding:
    """Report a symbolic link, or a device, pipe or socket."""
    kind = f'{entry.type.value} to "{entry.target}"' if entry.target else entry.type.value
    message = f"This is a {kind}. It is neither followed nor stored: if content belongs here, deliver that."
    return warning("DELIVERY-LINK", entry.path, message)
