"""The least work that each job needs, on all cores. Run as `floors.py NAME SOURCE TARGET`, it prints its seconds."""

import hashlib
import os
import sys
import time
from collections.abc import Callable
from functools import partial
from multiprocessing import Pool
from pathlib import Path

CORES = len(os.sched_getaffinity(0))


def _on_all_cores(work: Callable[[str], object], folder: str) -> list[str]:
    paths = [os.path.join(parent, name) for parent, _, names in os.walk(folder) for name in names]
    with Pool(CORES) as pool:
        pool.map(work, paths, max(1, len(paths) // 64))
    return paths


def _copy(source: str, target: str, path: str) -> None:
    copy, states = target + path.removeprefix(source), (hashlib.md5(), hashlib.sha256())
    os.makedirs(os.path.dirname(copy), exist_ok=True)
    with open(path, "rb", buffering=0) as original, open(copy, "wb") as output:
        for block in iter(partial(original.read, 2**20), b""):
            output.write(block)
            for state in states:
                state.update(block)


def ingest(source: str, target: str) -> None:
    """Copy with MD5 and SHA-256, flush, and have Siegfried identify each file."""
    paths = _on_all_cores(partial(_copy, source, target), source)
    os.sync()
    import pygfried  # only now, as it cannot be forked

    pygfried.identify_many([target + path.removeprefix(source) for path in paths], workers=CORES)


def _hash(path: str) -> None:
    with open(path, "rb", buffering=0) as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)  # an audit, too, reads the disk
        hashlib.file_digest(file, "sha256")


def audit(source: str, target: str) -> None:
    _on_all_cores(_hash, source)


def _convert(target: str, path: str) -> None:
    from PIL import Image

    with Image.open(path) as before:
        before.save(output := Path(target, f"{Path(path).stem}.tif"))
        with Image.open(output) as after:
            if after.tobytes() != before.tobytes():
                raise ValueError(f"{output} differs from its source")


def migration(source: str, target: str) -> None:
    os.makedirs(target)
    _on_all_cores(partial(_convert, target), source)


if __name__ == "__main__":
    began = time.perf_counter()
    {"ingest": ingest, "audit": audit, "migration": migration}[sys.argv[1]](*sys.argv[2:])
    print(time.perf_counter() - began)
