"""Finding out what an address on S3 names: one object with the checksum files beside it, or a folder of objects."""

import hashlib
import posixpath
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from aipflow.delivery.containers import Entry, EntryType
from aipflow.delivery.containers.recognition import ARCHIVE_EXTENSION
from aipflow.delivery.receiving.limits import LimitCounter
from aipflow.delivery.receiving.sidecar_names import ENDINGS, LARGEST_LIST, SHARED_LISTS
from aipflow.model.finding import Refusal
from aipflow.model.s3_address import S3Address
from aipflow.settings.ingest import Limits
from aipflow.storage.s3_errors import ListingDenied, NoSuchBucket
from aipflow.storage.s3_source import S3Source, SourceObject
from aipflow.storage.stores import ColdFile
from aipflow.system.parallel import map_files

THREADS = 8
COLD_ADVICE = "Restore it from cold storage, and deliver again once S3 has done so."


class RemoteDelivery(NamedTuple):
    """The objects of one delivery, as they were listed."""

    address: S3Address  # which ends in a slash if it is a folder
    objects: list[SourceObject]
    sidecars: Sequence[SourceObject] = ()  # of a single object, and named after it
    shared_lists: Sequence[SourceObject] = ()  # further files beside it that may have its checksum

    @property
    def is_folder(self) -> bool:
        return self.address.names_only_a_folder

    @property
    def own_objects(self) -> list[SourceObject]:
        """The objects that belong to this delivery and to no other."""
        return [*self.objects, *self.sidecars]

    @property
    def bytes(self) -> int:
        return sum(listed.size for listed in self.objects)

    @property
    def fingerprint(self) -> str:
        """A digest that changes whenever one of its objects is added, removed or uploaded again."""
        digest = hashlib.sha256()
        for listed in sorted(self.own_objects):
            digest.update(f"{listed.key}\0{listed.size}\0{listed.etag}\0{listed.modified}\0".encode())
        return digest.hexdigest()


@contextmanager
def refusing_what_cannot_be_read(address: S3Address) -> Iterator[None]:
    """Turn the errors that another try would not help into refusals."""
    try:
        yield
    except NoSuchBucket as error:
        message = f'There is no bucket "{address.bucket}" on this server. Check the address, and its `endpoint_url`.'
        raise Refusal("DELIVERY-MISSING", str(address), message) from error
    except ColdFile as error:
        raise Refusal("DELIVERY-COLD", str(error.filename), f"This object cannot be read. {COLD_ADVICE}") from error
    except (ListingDenied, PermissionError) as error:
        if not str(error.filename).startswith("s3://"):  # it concerns our own disk
            raise
        message = f"{error.strerror}. Grant aipflow s3:ListBucket and s3:GetObject here, and deliver again."
        raise Refusal("DELIVERY-UNREADABLE", str(error.filename), message) from error


def list_delivery(source: S3Source, limits: Limits, may_read: Callable[[S3Address], bool]) -> RemoteDelivery:
    """List the delivery at a source's address. `may_read` says which of the objects beside it may be looked at.

    Raises a `Refusal` if there is none, or as soon as it is seen to be over a limit.
    """
    address = source.address
    if address.has_dot_parts:
        message = 'An address cannot have "." or ".." as a part, as servers disagree about what it then names.'
        raise Refusal("DELIVERY-ESCAPE", str(address), message)
    folder = address.as_folder()
    in_folder = _within_limits(source.objects(folder.key), folder.key, limits)
    single = None if address.names_only_a_folder else _object_at(source, is_also_folder=bool(in_folder))

    if in_folder and single and single.size:  # an empty object is how some programs mark a folder
        message = "This names both an object and a folder. Add a slash to mean the folder, or rename the object."
        raise Refusal("DELIVERY-AMBIGUOUS", str(address), message)
    if in_folder:
        return RemoteDelivery(folder, in_folder)
    if single is None:
        raise _missing_refusal(address)
    LimitCounter(limits, packed_bytes=None).add_bytes(address.name, single.size)
    return _with_checksum_files(source, single, may_read)


def _within_limits(objects: Iterable[SourceObject], prefix: str, limits: Limits) -> list[SourceObject]:
    counter = LimitCounter(limits, packed_bytes=None)
    counted_objects = []
    for listed in objects:
        if path := listed.key.removeprefix(prefix):
            counter.add(Entry(path.rstrip("/"), EntryType.FILE, size=listed.size))
        counted_objects.append(listed)
    return counted_objects


def _object_at(source: S3Source, *, is_also_folder: bool) -> SourceObject | None:
    try:
        return source.find(source.address.key)
    except PermissionError:
        if not is_also_folder:
            raise
        return None  # the rights to `box/*` do not include asking about `box`


def _missing_refusal(address: S3Address) -> Refusal:
    message = "There is no such object, and none below this prefix. Check the address."
    if "?versionId=" in address.key:
        message += " All of it is read as the key: to deliver an old version, copy that to a key of its own."
    return Refusal("DELIVERY-MISSING", str(address), message)


def sidecar_keys(key: str) -> list[str]:
    """Return the keys that the sidecars of an object would have."""
    return [f"{key}.{ending}" for ending in ENDINGS]


def _shared_list_keys(key: str) -> list[str]:
    """Return the keys of the further files that `sidecar_names.other_lists_beside` looks for."""
    name = posixpath.basename(key)
    stem = ARCHIVE_EXTENSION.sub("", name) if ARCHIVE_EXTENSION.search(name) else posixpath.splitext(name)[0]
    names = SHARED_LISTS if stem == name else [*SHARED_LISTS, *sidecar_keys(stem)]
    return [key.removesuffix(name) + list_name for list_name in names if list_name != name]


def _with_checksum_files(
    source: S3Source, single: SourceObject, may_read: Callable[[S3Address], bool]
) -> RemoteDelivery:
    address = source.address
    own_keys = sidecar_keys(single.key)
    keys = [key for key in (*own_keys, *_shared_list_keys(single.key)) if may_read(address.with_key(key))]
    lists = [listed for listed in _find_beside(source, keys) if listed.size <= LARGEST_LIST]
    return RemoteDelivery(
        address=address,
        objects=[single],
        sidecars=[listed for listed in lists if listed.key in own_keys],
        shared_lists=[listed for listed in lists if listed.key not in own_keys],
    )


def _find_beside(source: S3Source, keys: list[str]) -> list[SourceObject]:
    """Return the objects that exist among some keys beside a source's address. A large folder is not listed whole."""
    if not keys:
        return []
    parent = source.address.key.removesuffix(source.address.name)
    neighbours = source.children(parent, first_page_only=True)
    if neighbours.is_complete:
        return [listed for listed in neighbours.objects if listed.key in keys]
    results = map_files(source.find, keys, size=len, threads=THREADS)
    return [listed for listed in results if listed]
