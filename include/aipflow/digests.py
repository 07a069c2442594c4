"""Checksums, taken while bytes pass."""

import hashlib
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Protocol, TypeVar

BLOCK = 1 << 20
SMALL = 1 << 16  # making room for a whole block takes longer than reading a small file
FOR_A_THREAD = BLOCK // 4  # a smaller file is hashed sooner than it is handed over
OURS = ("sha256", "md5")
# hashlib's name for each algorithm that we can verify, and the name that METS and PREMIS use.
LABELS = {
    "md5": "MD5",
    "sha1": "SHA-1",
    "sha224": "SHA-224",
    "sha256": "SHA-256",
    "sha384": "SHA-384",
    "sha512": "SHA-512",
}
SPARED_CORES = ContextVar("spared_cores", default=0)  # that a thread leaves to others

Item = TypeVar("Item")
Result = TypeVar("Result")


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def algorithm_named(label: str) -> str | None:
    name = label.strip().lower().replace("-", "")
    return name if name in LABELS else None


def digest_stream(
    source: Readable, algorithms: Iterable[str] = OURS, sink: Callable[[bytes], object] | None = None
) -> tuple[int, dict[str, str]]:
    """Read to the end, handing each block to `sink`. Gives the size and the digests."""
    hashes = {name: hashlib.new(name, usedforsecurity=False) for name in algorithms}
    size = 0
    while block := source.read(BLOCK if size >= SMALL else SMALL):
        size += len(block)
        for state in hashes.values():
            state.update(block)
        if sink:
            sink(block)
    return size, {name: state.hexdigest() for name, state in hashes.items()}


def digest_file(path: Path | str, algorithms: Iterable[str] = OURS) -> tuple[int, dict[str, str]]:
    with open(path, "rb", buffering=0) as source:
        return digest_stream(source, algorithms)


def fetch_anew(descriptor: int) -> None:
    """Ask the system to forget its cached copy of a file, and to start reading it from the disk."""
    if hasattr(os, "posix_fadvise"):
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
        os.posix_fadvise(descriptor, 0, SMALL, os.POSIX_FADV_WILLNEED)


def from_disk(items: Iterable[Item], path: Callable[[Item], str]) -> Iterator[Item]:
    """Each item, with its file being fetched anew. This runs ahead, so that the disk has many to fetch at once."""
    ahead: deque[Item] = deque()
    for item in items:
        with suppress(OSError), open(path(item), "rb", buffering=0) as file:  # its reader will tell
            fetch_anew(file.fileno())
        ahead.append(item)
        if len(ahead) > 100:
            yield ahead.popleft()
    yield from ahead


def cores() -> int:
    """How many this thread may keep busy."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, count - SPARED_CORES.get())


def map_files(
    work: Callable[[Item], Result], items: Iterable[Item], size: Callable[[Item], int], threads: int = 0
) -> Iterator[Result]:
    """Do `work` for each file, in no set order.

    Large files go to threads, as hashing frees the interpreter. Small ones stay here, where they are faster;
    unless `threads` are asked for, which suits a remote store.
    """
    workers = threads or cores()
    with ThreadPoolExecutor(workers) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            if not threads and size(item) < FOR_A_THREAD:
                yield work(item)
                continue
            running.append(pool.submit(work, item))
            if len(running) > 2 * workers:
                yield running.popleft().result()
        for future in running:
            yield future.result()
