"""Finding the deliveries under a watched prefix, by the same rules for names as in the inbox on disk."""

import re
import time
from collections.abc import Iterator
from typing import NamedTuple

from aipflow.delivery.receiving.s3_listing import RemoteDelivery, sidecar_keys
from aipflow.delivery.receiving.sidecar_names import ENDINGS, LARGEST_LIST
from aipflow.model.s3_address import S3Address
from aipflow.settings import Settings
from aipflow.storage.s3_source import S3Source, SourceObject
from aipflow.workflows.ingest.inbox.names import (
    LONGEST_WAIT_SECONDS,
    OWN_FOLDERS,
    UPDATE_FOLDERS,
    is_ignored,
    is_marker,
    is_named_for_aip,
    marker_name,
)

_SIDECAR = re.compile(rf"(?s)(?P<subject>.+)\.({'|'.join(map(re.escape, ENDINGS))})")
_HADOOP_FOLDER_MARK = "_$folder$"


class Candidate(NamedTuple):
    """An object or a folder under a watched prefix, and what it is meant as."""

    address: S3Address
    single: RemoteDelivery | None  # for an object; a folder's objects take requests of their own
    marker: SourceObject | None
    is_update: bool = False
    target: str = ""
    partial: bool = False


def candidates_under(source: S3Source, settings: Settings) -> Iterator[Candidate]:
    """Yield every delivery under a source's address, without looking into any of them."""
    for candidate in _candidates_in(source, source.address.key, settings):
        name = candidate.address.name
        if name in UPDATE_FOLDERS and not candidate.single:
            yield from _updates_in(source, candidate.address.key, settings, partial=UPDATE_FOLDERS[name])
        elif name not in (*OWN_FOLDERS, *UPDATE_FOLDERS):
            yield candidate


def _updates_in(source: S3Source, prefix: str, settings: Settings, *, partial: bool) -> Iterator[Candidate]:
    """Yield the updates in a folder. Those in a subfolder that is named with an AIP's ID are for that AIP."""
    for candidate in _candidates_in(source, prefix, settings):
        address = candidate.address
        if not candidate.single and is_named_for_aip(address.name, settings):
            inside = list(_candidates_in(source, address.key, settings))
            if not any(update.address.name == "METS.xml" for update in inside):
                yield from (update._replace(is_update=True, target=address.name, partial=partial) for update in inside)
                continue
        yield candidate._replace(is_update=True, partial=partial)


def _candidates_in(source: S3Source, prefix: str, settings: Settings) -> Iterator[Candidate]:
    """List one level, without its unfinished names, system files, markers, sidecars and marks of folders."""
    children = source.children(prefix)
    objects = {listed.key: listed for listed in children.objects}
    folders = set(children.prefixes)

    def marker_of(key: str) -> SourceObject | None:
        marker = objects.get(marker_name(key, settings))
        return marker if marker and is_marker(marker.key, marker.size, settings) else None

    for key in children.prefixes:
        address = source.address.with_key(key)
        if not is_ignored(address.name):
            yield Candidate(address, single=None, marker=marker_of(key.removesuffix("/")))
    for key, listed in objects.items():
        address = source.address.with_key(key)
        marks_folder = not listed.size and (f"{key}/" in folders or key.endswith(_HADOOP_FOLDER_MARK))
        if key == prefix or marks_folder or is_ignored(address.name) or is_marker(key, listed.size, settings):
            continue
        if not _is_sidecar(listed, objects):
            yield Candidate(address, single=_with_sidecars(address, objects), marker=marker_of(key))


def _is_sidecar(listed: SourceObject, neighbours: dict[str, SourceObject]) -> bool:
    """Tell whether this is a checksum file that goes with a delivery. One that came first waits a while for it."""
    match = _SIDECAR.fullmatch(listed.key)
    if not match or listed.size > LARGEST_LIST:
        return False
    return match["subject"] in neighbours or time.time() - listed.modified < LONGEST_WAIT_SECONDS


def _with_sidecars(address: S3Address, neighbours: dict[str, SourceObject]) -> RemoteDelivery:
    beside = [neighbours[key] for key in sidecar_keys(address.key) if key in neighbours]
    return RemoteDelivery(
        address=address,
        objects=[neighbours[address.key]] if address.key in neighbours else [],
        sidecars=[listed for listed in beside if listed.size <= LARGEST_LIST],
    )


def list_now(source: S3Source, address: S3Address) -> RemoteDelivery:
    """List one delivery as it is now. It has no objects if it has gone."""
    if address.names_only_a_folder:
        return RemoteDelivery(address, list(source.objects(address.key)))
    return _with_sidecars(address, {listed.key: listed for listed in source.children(address.key).objects})
