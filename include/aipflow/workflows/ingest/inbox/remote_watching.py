"""Keeping the record of each watched prefix fresh, and telling from it what is ready.

The triggerer runs this. So botocore and the jobs, which are slow to import, are imported only where they are needed.
"""

import logging
import math
import threading
import time
from contextlib import suppress

from aipflow.errors import BadSettings, describe
from aipflow.home import Home
from aipflow.model.s3_address import S3Address
from aipflow.storage.stores import StoreUnreachable
from aipflow.workflows.ingest.inbox.names import LONGEST_WAIT_SECONDS
from aipflow.workflows.ingest.inbox.remote_records import (
    Claims,
    PolledDelivery,
    PrefixRecords,
    RemoteCause,
    watched_prefixes,
)
from aipflow.workflows.ingest.request import IngestRequest

REMINDER_SECONDS = 60
SETTLING = (RemoteCause.ARRIVING, RemoteCause.UNCONFIRMED)

log = logging.getLogger(__name__)


def is_poll_due(home: Home, prefix: S3Address) -> bool:
    """Tell whether `inbox.poll_seconds` have passed since anyone last polled a prefix."""
    seconds = time.time() - PrefixRecords(home, prefix).attempted_at
    return abs(seconds) >= home.settings.inbox.poll_seconds  # the clock may have been set back


def poll_if_due(home: Home, prefix: S3Address) -> None:
    """Poll a prefix, unless someone has lately done so or is doing so now. A failure is recorded, and not raised."""
    records = PrefixRecords(home, prefix)
    with suppress(BlockingIOError), records.polling_lock():
        if not is_poll_due(home, prefix):
            return
        try:
            _poll(home, prefix, records)
        except Exception as error:  # Health and doctor show it, and the other prefixes and the inbox go on
            _note_failure(records, prefix, error)
        records.note_attempt()


def _poll(home: Home, prefix: S3Address, records: PrefixRecords) -> None:
    from aipflow.workflows.ingest.inbox.remote_polling import Poller

    records.save_poll(Poller(home, prefix, records.last_poll()).poll())
    if Claims(home).all_working():
        from aipflow.workflows.ingest.inbox.remote_ending import end_lost_claims

        end_lost_claims(home)
    if job_ids := records.unanswered():
        answer_producers(home, prefix, job_ids)


def answer_producers(home: Home, prefix: S3Address, job_ids: list[str]) -> None:
    """Put the reports of some jobs under their prefix. After a failure, the next poll tries again."""
    from aipflow.workflows.ingest.inbox.remote_answers import send_answers

    try:
        send_answers(home, prefix, job_ids)
    except StoreUnreachable as error:
        _note_failure(PrefixRecords(home, prefix), prefix, error)
    except OSError as error:  # such as a full bucket, from which deliveries can still be taken
        log.warning("A report could not be put under %s. %s", prefix, describe(error))


def _note_failure(records: PrefixRecords, prefix: S3Address, error: Exception) -> None:
    """Record that a prefix cannot be used, and log that once."""
    if not records.error:
        log.warning("The watched prefix %s cannot be used. %s", prefix, describe(error))
    records.note_error(describe(error))


def untaken_deliveries(home: Home, prefix: S3Address) -> list[PolledDelivery]:
    """Return the deliveries of a prefix's last poll that no run has taken as they now are."""
    claims = Claims(home)
    untaken = []
    for delivery in PrefixRecords(home, prefix).last_poll().deliveries:
        if delivery.cause is RemoteCause.FINISHED:
            continue
        claim = claims.working(delivery.address) or claims.finished(delivery.address)
        if claim is None or claim.contents.fingerprint != delivery.contents.fingerprint:
            untaken.append(delivery)
    return untaken


def ready_remote(home: Home, *, updates: bool) -> list[PolledDelivery]:
    """Return what the update DAG, or else the ingest DAG, may take now, in the order in which it was uploaded."""
    if not home.settings.inbox.automatic:
        return []
    untaken = []
    for prefix in watched_prefixes(home):
        if not PrefixRecords(home, prefix).error:
            untaken += untaken_deliveries(home, prefix)
    untaken.sort(key=lambda delivery: (delivery.contents.newest, delivery.address))
    ready = [delivery for delivery in untaken if delivery.cause is RemoteCause.READY and delivery.is_update == updates]
    if not ready:
        return []
    working = [claim.request for claim in Claims(home).all_working()]
    addresses_in_work = {request.location for request in working}
    ready = [delivery for delivery in ready if delivery.address not in addresses_in_work]
    if not updates:
        return ready
    return [update for update in ready if not _must_wait(update, untaken, working)]


def _must_wait(update: PolledDelivery, untaken: list[PolledDelivery], working: list[IngestRequest]) -> bool:
    """Tell whether an update may have to follow another delivery: an earlier update, or its AIP's first delivery."""
    if any(request.update and request.target == update.target for request in working):
        return True
    if time.time() - update.unchanged_since > LONGEST_WAIT_SECONDS:
        return False
    for other in untaken:
        is_earlier = other.contents.newest <= update.contents.newest
        if other.is_update:
            if is_earlier and other.target == update.target and other.cause in SETTLING:
                return True
        elif not update.target and other.cause in (RemoteCause.READY, *SETTLING):
            return True
    return not update.target and any(not request.update for request in working)


class PrefixWatcher:
    """What a trigger polls to learn that a watched prefix has work for a DAG. It never waits for S3."""

    def __init__(self, *, updates: bool) -> None:
        self._updates = updates
        self._polls: dict[S3Address, threading.Thread] = {}
        self._last_seen: set[str] = set()
        self._last_attempts: list[float] = []
        self._last_reported_at = -math.inf

    def has_news(self) -> bool:
        """Tell whether what is ready has changed. While any waits, say so again each minute, in case no run came."""
        try:
            ready = self._ready_addresses(Home())
        except (BadSettings, OSError):  # Health and `aipflow doctor` report either
            return False
        has_changed = ready != self._last_seen
        self._last_seen = ready
        is_reminder_due = time.monotonic() - self._last_reported_at > REMINDER_SECONDS
        if ready and (has_changed or is_reminder_due):
            self._last_reported_at = time.monotonic()
            return True
        return False

    def _ready_addresses(self, home: Home) -> set[str]:
        prefixes = watched_prefixes(home)
        for prefix in prefixes:
            self._start_poll_if_due(home, prefix)
        attempts = [PrefixRecords(home, prefix).attempted_at for prefix in prefixes]
        if attempts == self._last_attempts and not self._last_seen:  # so the records need not be read
            return set()
        self._last_attempts = attempts
        return {delivery.address for delivery in ready_remote(home, updates=self._updates)}

    def _start_poll_if_due(self, home: Home, prefix: S3Address) -> None:
        is_running = prefix in self._polls and self._polls[prefix].is_alive()
        if not is_running and is_poll_due(home, prefix):
            self._polls[prefix] = threading.Thread(target=poll_if_due, args=(home, prefix), daemon=True)
            self._polls[prefix].start()
