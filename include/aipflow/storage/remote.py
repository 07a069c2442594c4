"""A copy on S3, or wherever else fsspec reaches."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import fsspec

from aipflow.digests import Readable, digest_stream
from aipflow.errors import DamagedAip
from aipflow.storage.stores import Store, verify

PART_BYTES, MOST_PARTS = 16 * 2**20, 9000
# One that is down is given up within seconds: the next run tries again.
S3_DEFAULTS = {"config_kwargs": {"connect_timeout": 10, "retries": {"max_attempts": 1}}}


@contextmanager
def _as_os_errors(name: str) -> Iterator[None]:
    """Each backend has exceptions of its own."""
    try:
        yield
    except (OSError, DamagedAip):
        raise
    except Exception as fault:
        raise OSError(None, f"{name}: {fault}") from fault


def open_remote(name: str, url: str, options: Mapping[str, Any], *, patient: bool = True) -> Store:
    """Give the store at a URL. One that is not `patient` gives up within seconds."""
    return RemoteStore(name, url, options)


class RemoteStore(Store):
    threads = 8

    def __init__(self, name: str, url: str, options: Mapping[str, Any]) -> None:
        self.name = name
        defaults = S3_DEFAULTS if url.startswith("s3") else {}
        with _as_os_errors(name):
            self._system, root = fsspec.url_to_fs(url, **{**defaults, **options}, use_listings_cache=False)
        self._root = root.rstrip("/")
        if defaults:
            self._system.retries = 2

    def _full(self, path: str) -> str:
        return f"{self._root}/{path}".rstrip("/")

    def listing(self, folder: str) -> dict[str, int]:
        with _as_os_errors(self.name):
            found = self._system.find(self._full(folder), detail=True)
        start = len(self._full(folder)) + 1
        return {path[start:]: about["size"] for path, about in found.items() if path[start:] and not path.endswith("/")}

    def folders(self, folder: str) -> list[str]:
        with _as_os_errors(self.name):
            found = self._system.ls(self._full(folder), detail=True)
        return [about["name"].rstrip("/").rpartition("/")[2] for about in found if about["type"] == "directory"]

    @contextmanager
    def open(self, path: str, size: int | None = None) -> Iterator[Readable]:
        known = {"size": size} if size and "s3" in self._system.protocol else {}
        with (
            _as_os_errors(self.name),
            self._system.open(self._full(path), "rb", block_size=PART_BYTES, **known) as file,
        ):
            yield file

    def put(self, path: str, source: Readable, size: int, sha256: str | None, *, is_staged: bool = False) -> None:
        with _as_os_errors(self.name):
            file = self._system.open(
                self._full(path), "wb", block_size=max(PART_BYTES, size // MOST_PARTS), autocommit=False
            )
            try:
                verify(digest_stream(source, ["sha256"], file.write)[1]["sha256"], sha256, path)
                file.close()
                file.commit()
            except BaseException:
                file.discard()
                file.closed = True  # or it would upload what it has when it is collected
                raise

    def remove(self, paths: Iterable[str]) -> None:
        with _as_os_errors(self.name):
            for path in paths:
                self._system.rm_file(self._full(path))  # `rm` would read a name as a pattern
