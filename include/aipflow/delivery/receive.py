"""Reading a delivery once: each file is copied and hashed in the same pass."""

import os
import re
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from io import FileIO
from pathlib import Path
from typing import BinaryIO

from aipflow.delivery.containers import DAMAGE, Entry, EntryType, container_of, open_entries
from aipflow.delivery.names import Namer, contained, storable
from aipflow.digests import BLOCK, digest_stream, map_files
from aipflow.disk import begin_flush, need_space
from aipflow.errors import EnvironmentFault
from aipflow.model.finding import Finding, Refusal, blocking, warning
from aipflow.model.receipt import Receipt, ReceivedFile, ReceivedFolder, encode_path
from aipflow.model.text import timestamp
from aipflow.settings import Limits

# Below this size a high expansion ratio does no harm.
HARMLESS_BYTES = 256 * 2**20
EARLIEST_NS, LATEST_NS = -(2**31) * 10**9, 2**63 - 1


def receive(
    source: Path, target: Path | None, limits: Limits, copied: Callable[[str], None] | None = None
) -> tuple[Receipt, list[Finding]]:
    """Copy the delivery into `target`, telling `copied` of each file. With no target, a folder is only hashed."""
    before = None
    try:
        container, before = container_of(source), _outline(source)
        receiver = _Receiver(source, container, target, limits)
        with open_entries(source, container) as entries:
            files = []
            for file in filter(None, receiver.take(entries)):
                files.append(file)
                if copied:
                    copied(file.path)
        files.sort(key=lambda file: file.path)
        _insist_unchanged(source, before)
    except (*DAMAGE, Refusal, FileNotFoundError) as fault:
        if before is not None:  # what looks like damage may be a file that is still being written
            _insist_unchanged(source, before)
        if isinstance(fault, DAMAGE):
            raise _damaged(source.name, fault) from fault
        raise
    except PermissionError as fault:
        if not Path(fault.filename or "").is_relative_to(source):
            raise
        raise Refusal("DELIVERY-UNREADABLE", str(fault.filename), _NO_PERMISSION) from fault
    name = source.name if container == "folder" else re.sub(r"(?i)\.(zip|tar|tgz|tar\.gz)$", "", source.name)
    name = storable(name) if name.strip(".") else "delivery"
    return Receipt(name, container, timestamp(), files, receiver.folders), receiver.findings


def _outline(source: Path) -> dict[str, tuple[int, int]]:
    """An archive's size and time; or each folder's time, which changes when a file in it comes or goes."""
    found = {}
    with suppress(FileNotFoundError, PermissionError):
        paths = [folder for folder, _, _ in os.walk(source)] if source.is_dir() else [str(source)]
        for path in paths:
            status = os.stat(path)
            found[path] = status.st_size, status.st_mtime_ns
    return found


def _insist_unchanged(source: Path, before: dict[str, tuple[int, int]]) -> None:
    now = _outline(source)
    if changed := sorted(path for path in {*before, *now} if before.get(path) != now.get(path)):
        what = "changed" if changed[-1] in now else "vanished"
        raise EnvironmentFault(f"{changed[-1]} {what} while it was read. Ingest it again once it is complete.")


_NO_PERMISSION = "aipflow has no permission to read this. Grant it, and deliver again."


def _damaged(location: str, fault: Exception) -> Refusal:
    return Refusal("DELIVERY-DAMAGED", location, f"The archive cannot be unpacked ({fault}). Pack and send it again.")


class _Receiver:
    def __init__(self, source: Path, container: str, target: Path | None, limits: Limits) -> None:
        self.findings: list[Finding] = []
        self.folders: list[ReceivedFolder] = []
        self._container, self._limits = container, limits
        self._target = f"{target}/" if target else ""
        self._packed_bytes = None if container == "folder" else source.stat().st_size
        self._namer = Namer(lambda path: bool(target) and os.path.lexists(self._target + path))
        self._made_folders: set[str] = set()
        self._naming = threading.Lock()
        self._entries = self._bytes = 0

    def take(self, entries: Iterable[Entry]) -> Iterator[ReceivedFile | None]:
        admitted = self._admit(entries)
        if self._container == "tar":
            need_space(self._target, self._packed_bytes or 0)  # the least that it can need
            return map(self._copy, admitted)
        # Listed first, so that a delivery over a limit is refused before a byte is written.
        listed = list(admitted)
        if self._target:
            need_space(self._target, self._bytes)
        return map_files(self._copy, listed, lambda entry: entry.size)

    def _admit(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        for entry in entries:
            path = contained(entry.path)
            if path is None or "\0" in path or (not path and entry.type is not EntryType.FOLDER):
                message = "This entry would be written outside the delivery. Pack it with paths relative to its folder."
                raise Refusal("DELIVERY-ESCAPE", entry.path, message)
            if not path:
                continue
            if entry.type is EntryType.HARD_LINK:
                entry = self._as_second_copy(entry)
            entry.path, entry.modified_ns = path, max(EARLIEST_NS, min(entry.modified_ns, LATEST_NS))
            self._check_limits(entry)
            if entry.type is EntryType.FILE:
                yield entry
            elif entry.type is EntryType.FOLDER:
                self._namer.name_folder(path)
                self.folders.append(ReceivedFolder(encode_path(path), entry.modified_ns))
            else:
                what = f'{entry.type.value} to "{entry.target}"' if entry.target else entry.type.value
                message = f"This is a {what}. It is neither followed nor stored: if content belongs here, deliver that."
                self.findings.append(warning("DELIVERY-LINK", path, message))

    def _as_second_copy(self, link: Entry) -> Entry:
        first = self._namer.stored_file(contained(link.target) or "")
        if first is None:
            message = f'This is a hard link to "{link.target}", which is not a file of the archive. Pack it afresh.'
            raise Refusal("DELIVERY-ESCAPE", link.path, message)
        copy = self._target + first
        return replace(link, type=EntryType.FILE, size=os.path.getsize(copy), open=partial(FileIO, copy))

    def _check_limits(self, entry: Entry) -> None:
        self._entries += 1
        self._bytes += entry.size
        limits = self._limits
        if self._entries > limits.files:
            raise _over("files", entry, f"The delivery has more than {limits.files:,} files and folders. Divide it")
        if entry.path.count("/") >= limits.path_depth:
            raise _over("path_depth", entry, f"The path is more than {limits.path_depth} levels deep. Flatten it")
        if self._bytes > limits.unpacked_bytes:
            raise _over("unpacked_bytes", entry, f"The delivery is over {limits.unpacked_bytes:,} bytes. Divide it")
        if self._packed_bytes and self._bytes > max(HARMLESS_BYTES, self._packed_bytes * limits.expansion_ratio):
            what = f"The archive unpacks to over {limits.expansion_ratio:,} times its size, like a decompression bomb"
            raise _over("expansion_ratio", entry, f"{what}. If it is genuine, deliver it unpacked")

    def _copy(self, entry: Entry) -> ReceivedFile | None:
        assert entry.open
        with self._naming:
            path = self._namer.name_file(entry.path)
            copy = self._create(path)
        try:
            with copy as output, entry.open() as content:
                size, digests = digest_stream(content, sink=output.write if output else None)
                if output and size >= BLOCK:
                    begin_flush(output)
        except DAMAGE as fault:
            raise _damaged(entry.path, fault) from fault
        except PermissionError:
            self.findings.append(blocking("DELIVERY-UNREADABLE", entry.path, _NO_PERMISSION))
            return None
        renamed = path != entry.path
        if renamed:
            message = f'This name cannot be stored as it is, and becomes "{path}". The delivered name is recorded.'
            self.findings.append(warning("DELIVERY-RENAMED", entry.path, message))
        if entry.guessed_name:
            message = "The zip does not say how this name is encoded; it was read as code page 437. Check its spelling."
            self.findings.append(warning("DELIVERY-NAME-ENCODING", entry.path, message))
        original = encode_path(entry.path) if renamed else ""
        return ReceivedFile(path, size, digests["sha256"], digests["md5"], entry.modified_ns, original)

    def _create(self, path: str) -> AbstractContextManager[BinaryIO | None]:
        if not self._target:
            return nullcontext()
        folder = path.rpartition("/")[0]
        if folder not in self._made_folders:
            os.makedirs(self._target + folder, exist_ok=True)
            self._made_folders.add(folder)
        return open(self._target + path, "xb")


def _over(setting: str, entry: Entry, message: str) -> Refusal:
    rule = f"LIMIT-{setting.upper().replace('_', '-')}"
    return Refusal(rule, entry.path, f"{message}, or raise `limits.{setting}` in aipflow.toml.")
