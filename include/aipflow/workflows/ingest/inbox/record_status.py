"""A glance at a SIP's record status, which tells an update from a first delivery before either is ingested."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from aipflow.delivery.containers import DAMAGE, container_of, open_entries
from aipflow.delivery.containers.compression import compression_of, start_of
from aipflow.errors import EnvironmentFault
from aipflow.model.delivery import UPDATE_STATUSES
from aipflow.model.finding import Refusal
from aipflow.workflows.ingest.inbox.folders import OpenFolder

_ROOT_METS = re.compile(r"(\./)?([^/]+/)?METS\.xml")
_METS_HEADER_BYTES = 20_000
# REPLEACEMENT is how E-ARK's own vocabulary spells it.
_UPDATE_STATUS = re.compile(rb"RECORDSTATUS\s*=\s*[\"'](%s|REPLEACEMENT)" % "|".join(UPDATE_STATUSES).encode())


@lru_cache(maxsize=10_000)
def calls_itself_an_update(path: Path, fingerprint: str) -> bool:
    """Tell whether a delivery belongs to the update DAG. The quality gate reads its status properly, in either DAG.

    `fingerprint` is only for the cache, so that a delivery which has changed is read again.
    """
    with suppress(OSError, EnvironmentFault, Refusal, *DAMAGE):  # its ingest will report any of these
        headers = _headers_in_folder(path) if path.is_dir() else _headers_in_archive(path)
        return any(_UPDATE_STATUS.search(header) for header in headers)
    return False


def _headers_in_folder(path: Path) -> Iterator[bytes]:
    """Yield the first bytes of each METS that may be a folder's root METS."""
    with OpenFolder.at(path.parent, path.name) as top:
        yield _header_in(top)
        for name in top.subfolders():
            with top.below(name) as subfolder:
                yield _header_in(subfolder)


def _header_in(folder: OpenFolder) -> bytes:
    try:
        return folder.read("METS.xml", _METS_HEADER_BYTES)
    except OSError:  # it has none, or only a link of that name
        return b""


def _headers_in_archive(path: Path) -> Iterator[bytes]:
    """Yield the first bytes of each METS that may be an archive's root METS."""
    container = container_of(path)
    is_plain_tar = container == "tar" and not compression_of(start_of(path))
    if container == "zip" or is_plain_tar:  # any other archive would have to be unpacked, so it goes to ingest
        with open_entries(path, container) as entries:
            for entry in entries:
                if entry.open and _ROOT_METS.fullmatch(entry.path):
                    with entry.open() as content:
                        yield content.read(_METS_HEADER_BYTES)
