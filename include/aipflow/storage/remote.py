"""Opening a remote copy by its address: on S3, or on any other file system that fsspec reaches."""

import errno
import posixpath
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import fsspec

from aipflow.errors import DamagedAip
from aipflow.storage.s3 import S3Store
from aipflow.storage.s3_checksums import PART_BYTES, part_size
from aipflow.storage.s3_options import S3_PROTOCOLS, with_defaults
from aipflow.storage.stores import Store, StoreUnreachable, require_checksum
from aipflow.system.digests import Readable, digest_stream


@contextmanager
def _as_os_errors(name: str) -> Iterator[None]:
    """Raise a backend's own exceptions as OSErrors."""
    try:
        yield
    except (OSError, DamagedAip):
        raise
    except Exception as error:
        raise OSError(None, f"{name}: {error}") from error


def open_remote(name: str, url: str, options: Mapping[str, Any], *, fail_fast: bool = False) -> Store:
    """Return the store at a URL. With `fail_fast`, one on S3 gives up within seconds."""
    protocol, _, location = url.partition("://")
    if protocol not in S3_PROTOCOLS:
        if "connection" in options:  # which a file system might ignore, and then use other credentials
            raise StoreUnreachable(errno.EINVAL, "Only a location on S3 can name an Airflow connection", name)
        return RemoteStore(name, url, options)
    bucket, _, _ = location.partition("/")
    if "@" in bucket:
        # Each message about the store would repeat the address, and so the secret.
        raise StoreUnreachable(
            errno.EINVAL, "An S3 address cannot hold credentials. Give the options key and secret", name
        )
    return S3Store(name, url, with_defaults(options), fail_fast=fail_fast)


class RemoteStore(Store):
    """A copy on any file system of fsspec's."""

    threads = 8

    def __init__(self, name: str, url: str, options: Mapping[str, Any]) -> None:
        self.name = name
        with _as_os_errors(name):
            self._file_system, root = fsspec.url_to_fs(url, **options, use_listings_cache=False)
        self._root = root.rstrip("/")

    def _full_path(self, path: str) -> str:
        return f"{self._root}/{path}".rstrip("/")

    def listing(self, folder: str) -> dict[str, int]:
        with _as_os_errors(self.name):
            entries = self._file_system.find(self._full_path(folder), detail=True)
        prefix_length = len(f"{self._full_path(folder)}/")
        sizes = {}
        for full_path, entry in entries.items():
            path = full_path[prefix_length:]
            if path and not path.endswith("/"):
                sizes[path] = entry["size"]
        return sizes

    def folders(self, folder: str) -> list[str]:
        with _as_os_errors(self.name):
            entries = self._file_system.ls(self._full_path(folder), detail=True)
        paths = (entry["name"].rstrip("/") for entry in entries if entry["type"] == "directory")
        return [posixpath.basename(path) for path in paths]

    @contextmanager
    def open(self, path: str, size: int | None = None) -> Iterator[Readable]:
        with (
            _as_os_errors(self.name),
            self._file_system.open(self._full_path(path), "rb", block_size=PART_BYTES) as file,
        ):
            yield file

    def put(self, path: str, source: Readable, size: int, sha256: str | None, *, is_staged: bool = False) -> None:
        with _as_os_errors(self.name):
            file = self._file_system.open(self._full_path(path), "wb", block_size=part_size(size), autocommit=False)
            try:
                _, digests = digest_stream(source, ["sha256"], file.write)
                require_checksum(digests["sha256"], sha256, path)
                file.close()
                file.commit()
            except BaseException:
                file.discard()
                file.closed = True  # or it would upload what it has when it is collected
                raise

    def remove(self, paths: Iterable[str]) -> None:
        with _as_os_errors(self.name):
            for path in paths:
                self._file_system.rm_file(self._full_path(path))  # `rm` would read a name as a pattern
