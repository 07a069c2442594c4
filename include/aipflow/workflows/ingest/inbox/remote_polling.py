"""Polling a watched prefix, and judging whether each delivery there has finished arriving.

Taken deliveries stay in the bucket and pile up. So a poll lists only the top of the prefix, the folders that are still
arriving, and a few of the others, each of which is looked at ever less often.
"""

import math
import re
import time
from collections.abc import Sequence

from msgspec.structs import replace

from aipflow.delivery.receiving.s3_listing import THREADS, RemoteDelivery
from aipflow.errors import BadSettings
from aipflow.home import Home
from aipflow.model.s3_address import S3Address, is_s3, parse_s3
from aipflow.model.text import DAY_SECONDS, counted
from aipflow.storage.replicas import replica_names
from aipflow.storage.s3_retries import POLLING
from aipflow.storage.s3_source import S3Source
from aipflow.storage.s3_unfinished import UnfinishedUpload
from aipflow.system.parallel import map_files
from aipflow.workflows.ingest.inbox.names import marker_name
from aipflow.workflows.ingest.inbox.remote_listing import Candidate, candidates_under, list_now
from aipflow.workflows.ingest.inbox.remote_records import Claims, Poll, PolledDelivery, RemoteCause, watched_prefixes
from aipflow.workflows.ingest.request import WatchedDelivery

KEYS_ON_A_PAGE = 1000
MOST_RESTING_FOLDERS = 10  # that one poll lists again
REST_FACTOR = 0.1  # a folder that has been unchanged for ten hours is listed once an hour
# Only a new marker, which shows at the top, or an upload into the folder can change these.
RESTING = (RemoteCause.FINISHED, RemoteCause.REDUCED, RemoteCause.MARKER)

_BAG_MANIFEST = re.compile(r"manifest-\w+\.txt")


def require_own_place(home: Home, prefix: S3Address) -> None:
    """Raise `BadSettings` if a prefix overlaps a replica or another one, whose objects would pass for deliveries."""
    replicas = [parse_s3(name) for name in replica_names(home) if is_s3(name) and not name.startswith("s3://arn:")]
    other_prefixes = [other for other in watched_prefixes(home) if other != prefix]
    for other in (*replicas, *other_prefixes):
        if prefix.covers(other) or other.covers(prefix):
            raise BadSettings(f"It overlaps {other}. Watch a prefix that holds nothing but deliveries.")


class Poller:
    """One poll of one prefix."""

    def __init__(self, home: Home, prefix: S3Address, previous: Poll) -> None:
        self._home = home
        self._settings = home.settings.inbox
        self._source = S3Source(home, prefix, POLLING)
        self._claims = Claims(home)
        self._previous = {delivery.address: delivery for delivery in previous.deliveries}
        self._sees_uploads = previous.sees_uploads
        self._started = time.time()

    def poll(self) -> Poll:
        """Return the prefix's deliveries as they are now. Raises OSError if it cannot be listed."""
        require_own_place(self._home, self._source.address)
        resting = []
        active = []
        for candidate in candidates_under(self._source, self._home.settings):
            if self._is_resting(candidate):
                resting.append(candidate)
            else:
                active.append(candidate)
        resting.sort(key=self._end_of_rest)
        due = [candidate for candidate in resting if self._end_of_rest(candidate) <= self._started]
        due = due[:MOST_RESTING_FOLDERS]

        deliveries = [self._previous[str(candidate.address)] for candidate in resting[len(due) :]]
        folders = [candidate for candidate in (*active, *due) if not candidate.single]
        deliveries += map_files(self._look_at, folders, size=len, threads=THREADS)
        deliveries += [self._look_at(candidate) for candidate in active if candidate.single]
        deliveries = self._holding_back_uploads(deliveries)
        return Poll(sorted(deliveries, key=lambda delivery: delivery.address), self._sees_uploads)

    def _is_resting(self, candidate: Candidate) -> bool:
        previous = self._previous.get(str(candidate.address))
        if candidate.single or previous is None or previous.marker_time != _marker_time(candidate):
            return False
        if previous.cause is RemoteCause.MARKER and not self._settings.marker:  # the setting has been removed
            return False
        return previous.cause in RESTING

    def _end_of_rest(self, candidate: Candidate) -> float:
        previous = self._previous[str(candidate.address)]
        pages = math.ceil(previous.contents.files / KEYS_ON_A_PAGE)
        for_its_age = (previous.listed_at - previous.unchanged_since) * REST_FACTOR
        for_its_size = (pages - 1) * self._settings.poll_seconds
        return previous.listed_at + min(max(for_its_age, for_its_size), DAY_SECONDS)

    def _look_at(self, candidate: Candidate) -> PolledDelivery:
        listed = candidate.single or list_now(self._source, candidate.address)
        contents = self._contents_of(listed)
        previous = self._previous.get(str(candidate.address))
        now = time.time()
        if previous and previous.contents.fingerprint != contents.fingerprint:
            previous = None
        if previous and previous.cause is RemoteCause.FINISHED:
            listed_at = previous.listed_at if candidate.single else now  # so that an idle poll has nothing to save
            return replace(previous, listed_at=listed_at, marker_time=_marker_time(candidate))
        delivery = PolledDelivery(
            address=str(candidate.address),
            contents=contents,
            # The server's times will not do: its clock may be wrong, and it dates a multipart upload from its start.
            unchanged_since=previous.unchanged_since if previous else now,
            listed_at=now,
            marker_time=_marker_time(candidate),
            is_update=candidate.is_update,
            target=candidate.target,
            partial=candidate.partial,
        )
        cause, reason = self._judge_by_history(delivery) or self._judge_arrival(delivery, listed)
        return replace(delivery, cause=cause, reason=reason)

    def _contents_of(self, listed: RemoteDelivery) -> WatchedDelivery:
        return WatchedDelivery(
            prefix=str(self._source.address),
            fingerprint=listed.fingerprint,
            files=len(listed.own_objects),
            bytes=listed.bytes,
            newest=max((item.modified for item in listed.own_objects), default=0),
            is_unconfirmed=listed.is_folder and not self._settings.marker and not _is_bag(listed),
        )

    def _judge_by_history(self, delivery: PolledDelivery) -> tuple[RemoteCause, str] | None:
        """Say why a delivery that was taken before is not to be taken again, or return None if it is to be."""
        finished = self._claims.finished(delivery.address)
        if finished is None:
            return None
        before = finished.contents
        if before.fingerprint == delivery.contents.fingerprint:
            return RemoteCause.FINISHED, ""
        # What is left of a folder that is being cleared away must not become an AIP, still less replace one.
        if finished.aip and delivery.contents.files < before.files and delivery.contents.newest <= before.newest:
            reason = (
                f"Some of it has been deleted since it was stored as {finished.aip}, so it is not taken again. "
                "Delete the rest; or, to deliver what is left, upload any of it again."
            )
            return RemoteCause.REDUCED, reason
        return None

    def _judge_arrival(self, delivery: PolledDelivery, listed: RemoteDelivery) -> tuple[RemoteCause, str]:
        settings = self._settings
        file_times = [item.modified for item in listed.objects if not item.key.endswith("/")]
        if not file_times:
            return RemoteCause.ARRIVING, "It has no files yet."
        if settings.marker and (delivery.marker_time or 0) < max(file_times):
            marker = marker_name(listed.address.name, self._home.settings)
            return RemoteCause.MARKER, f'It waits for the marker "{marker}", to be put beside it after its last file.'
        seconds_unchanged = max(0, self._started - delivery.unchanged_since)
        if seconds_unchanged < settings.quiet_seconds:
            return RemoteCause.ARRIVING, f"It has changed in the last {counted(settings.quiet_seconds, 'second')}."
        if delivery.contents.is_unconfirmed and seconds_unchanged < settings.unconfirmed_wait:
            reason = (
                "S3 does not show whether more files are to come. "
                f"It is taken once it has been unchanged for {counted(settings.unconfirmed_wait, 'second')}."
            )
            return RemoteCause.UNCONFIRMED, reason
        return RemoteCause.READY, "It waits for a run."

    def _holding_back_uploads(self, deliveries: list[PolledDelivery]) -> list[PolledDelivery]:
        """Mark as arriving each delivery that has a multipart upload under way, which no listing of objects shows."""
        if all(delivery.cause in RESTING for delivery in deliveries):
            return deliveries
        uploads = self._source.unfinished_uploads(self._source.address.key)
        self._sees_uploads = uploads is not None
        return [self._unless_uploading(delivery, uploads or []) for delivery in deliveries]

    def _unless_uploading(self, delivery: PolledDelivery, uploads: Sequence[UnfinishedUpload]) -> PolledDelivery:
        if delivery.cause in RESTING:
            return delivery
        address = parse_s3(delivery.address)
        for upload in uploads:
            is_inside = address.names_only_a_folder and upload.key.startswith(address.key)
            if (is_inside or upload.key == address.key) and not self._is_superseded(upload):
                reason = f'The multipart upload of "{upload.key}" has not ended. If it was given up, abort it.'
                is_given_up = self._started - upload.begun > DAY_SECONDS
                return replace(
                    delivery, cause=RemoteCause.BLOCKED if is_given_up else RemoteCause.ARRIVING, reason=reason
                )
        return delivery

    def _is_superseded(self, upload: UnfinishedUpload) -> bool:
        """Tell whether an upload is what a failed first attempt left behind, since its key has been written later."""
        existing = self._source.find(upload.key)
        return existing is not None and 0 < upload.begun < existing.modified


def _marker_time(candidate: Candidate) -> int | None:
    return candidate.marker.modified if candidate.marker else None


def _is_bag(listed: RemoteDelivery) -> bool:
    """Tell whether a folder has a bag's manifest, by which its ingest will notice a missing file."""
    paths = {item.key.removeprefix(listed.address.key) for item in listed.objects}
    return "bagit.txt" in paths and any(_BAG_MANIFEST.fullmatch(path) for path in paths)
