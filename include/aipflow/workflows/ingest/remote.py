"""Deliveries on S3: measuring one, and taking our own copy of it.

botocore is slow to import, so the modules that use it are imported only when a delivery is on S3.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from aipflow.home import Home
from aipflow.model.finding import Finding, Refusal, warning
from aipflow.model.receipt import Receipt
from aipflow.model.s3_address import parse_s3
from aipflow.storage.work_folders import scratch_folder
from aipflow.workflows.ingest.request import IngestRequest
from aipflow.workflows.ingest.sources import is_under_source_prefix, require_source_location

if TYPE_CHECKING:
    from aipflow.delivery.receiving.s3_listing import RemoteDelivery
    from aipflow.storage.s3_source import S3Source

CHANGED_RULE = "DELIVERY-CHANGED"


class RemoteSize(NamedTuple):
    """How large a delivery on S3 is. A zip, tar or 7z counts as one file of its packed size."""

    files: int
    bytes: int


def remote_size(home: Home, request: IngestRequest, *, enough_files: int) -> RemoteSize | None:
    """Measure a delivery on S3, or return None if that cannot be done within seconds. Its ingest then says why.

    Counting stops once there are more than `enough_files`.
    """
    from aipflow.storage.s3_retries import FAIL_FAST
    from aipflow.storage.s3_source import S3Source

    if request.watched:
        return RemoteSize(request.watched.files, request.watched.bytes)
    address = parse_s3(request.location)
    if address.has_dot_parts or (request.confined and not is_under_source_prefix(home, address)):
        return None
    source = S3Source(home, address, FAIL_FAST)
    try:
        objects = list(islice(source.objects(address.as_folder().key), enough_files + 1))
        if not objects and not address.names_only_a_folder:
            single = source.find(address.key)
            objects = [single] if single else []
    except OSError:
        return None
    return RemoteSize(files=len(objects), bytes=sum(listed.size for listed in objects))


def receive_remote(
    home: Home, request: IngestRequest, target: Path, copied: Callable[[str], None] | None = None
) -> tuple[Receipt, list[Finding]]:
    """Copy or unpack a delivery on S3 into `target`, and return its receipt and findings."""
    from aipflow.delivery.receiving.s3_fetching import Fetcher
    from aipflow.delivery.receiving.s3_listing import refusing_what_cannot_be_read
    from aipflow.storage.s3_source import S3Source

    if request.confined:
        require_source_location(home, request.location)
    source = S3Source(home, parse_s3(request.location))
    with refusing_what_cannot_be_read(source.address), scratch_folder(home, "fetch") as scratch:
        delivery = _list_as_requested(home, request, source)
        receipt, findings = Fetcher(source, delivery, home.settings.limits).fetch(target, scratch, copied)
    return receipt, [*findings, *_warnings_if_watched(request)]


def _warnings_if_watched(request: IngestRequest) -> Iterator[Finding]:
    watched = request.watched
    if watched and watched.is_unconfirmed:
        message = (
            "It is not known to be complete, as S3 does not show whether more files were to come. Compare the files "
            "in the receipt with those that were sent. To remove this doubt, send a zip or a bag; or have "
            "`inbox.marker` set, and send a marker file last."
        )
        yield warning("DELIVERY-UNCONFIRMED", request.location, message)
    if watched and watched.earlier_aip:
        message = f"It has changed since it was stored as {watched.earlier_aip}, which may therefore be incomplete."
        yield warning("DELIVERY-AGAIN", request.location, message)


def _list_as_requested(home: Home, request: IngestRequest, source: "S3Source") -> "RemoteDelivery":
    from aipflow.delivery.receiving.s3_listing import list_delivery
    from aipflow.workflows.ingest.inbox.remote_listing import list_now

    may_read = partial(is_under_source_prefix, home) if request.confined else lambda _: True
    delivery = list_delivery(source, home.settings.limits, may_read)
    if not request.watched:
        return delivery
    # A single object is listed again as a poll lists it, since a server may date it otherwise when asked for it alone.
    as_polled = delivery if delivery.is_folder else list_now(source, source.address)
    if as_polled.fingerprint != request.watched.fingerprint:
        message = "It has changed since it was taken, and may still be arriving. It is taken again once it is complete."
        raise Refusal(CHANGED_RULE, request.location, message)
    return delivery
