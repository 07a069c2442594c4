"""Checksums, taken while bytes pass."""

import hashlib
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Protocol, TypeVar

BLOCK = 1 << 20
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
    while block := source.read(BLOCK):
        size += len(block)
        for state in hashes.values():
            state.update(block)
        if sink:
            sink(block)
    return size, {name: state.hexdigest() for name, state in hashes.items()}


def digest_file(
    path: Path | str, algorithms: Iterable[str] = OURS, *, from_disk: bool = False
) -> tuple[int, dict[str, str]]:
    """With `from_disk`, the system is asked to forget its cached copy first."""
    with open(path, "rb", buffering=0) as source:
        if from_disk and hasattr(os, "posix_fadvise"):
            os.posix_fadvise(source.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return digest_stream(source, algorithms)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
            if not threads and size(item) < BLOCK // 4:
                yield work(item)
                continue
            running.append(pool.submit(work, item))
            if len(running) > 2 * workers:
                yield running.popleft().result()
        for future in running:
            yield future.result()
