"""What lies in the inbox, what each is meant as, and which of it a run may take."""

import math
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from aipflow.delivery.receiving.sidecar_names import subject_of
from aipflow.errors import BadSettings
from aipflow.home import Home
from aipflow.model.text import DAY_SECONDS
from aipflow.workflows.ingest.inbox.arrival import Arrival, Cause, examine, is_still_arriving
from aipflow.workflows.ingest.inbox.changes import has_filing_to_do
from aipflow.workflows.ingest.inbox.names import (
    LONGEST_WAIT_SECONDS,
    OWN_FOLDERS,
    UPDATE_FOLDERS,
    is_ignored,
    is_marker,
    is_named_for_aip,
    marker_name,
)
from aipflow.workflows.ingest.inbox.record_status import calls_itself_an_update
from aipflow.workflows.ingest.inbox.records import InboxRecords, Taken, conditions_of, key_of

REMINDER_SECONDS = 60
# What took a second of CPU to look at is left alone for so many seconds, unless it is seen to change.
REST_FACTOR = 300
SHORTEST_REST_SECONDS = 2
LONGEST_REST_SECONDS = 180


class InboxDelivery(NamedTuple):
    """A file or folder in the inbox, and what it is meant as."""

    path: Path
    is_update: bool = False
    target: str = ""
    partial: bool = False


class InboxListing(NamedTuple):
    """All that producers have put into the inbox, but for sidecars and unfinished files."""

    deliveries: list[InboxDelivery]
    markers: list[Path]
    unusable: list[Path]  # links, and update folders that may not be read


def list_inbox(home: Home) -> InboxListing:
    """List the inbox and its update folders. Raises an OSError only if the inbox itself cannot be read."""
    listing = InboxListing(deliveries=[], markers=[], unusable=[])
    for path in _list_folder(home, home.inbox, listing):
        if path.name in UPDATE_FOLDERS and path.is_dir():
            listing.deliveries.extend(_updates_in(home, path, listing))
        elif path.name not in OWN_FOLDERS:
            listing.deliveries.append(InboxDelivery(path))
    return listing


def inbox_deliveries(home: Home) -> Iterator[InboxDelivery]:
    """Yield every delivery in the inbox, whether or not it has finished arriving."""
    yield from list_inbox(home).deliveries


def _list_folder(home: Home, folder: Path, listing: InboxListing) -> list[Path]:
    """Return what may be deliveries in a folder, and add its markers and links to `listing`."""
    with os.scandir(folder) as scan:
        entries = sorted(scan, key=lambda entry: entry.name)
    paths = []
    for entry in entries:
        path = folder / entry.name
        with suppress(FileNotFoundError):  # another run has just taken it
            size = entry.stat(follow_symlinks=False).st_size
            if entry.is_file(follow_symlinks=False) and is_marker(entry.name, size, home.settings):
                listing.markers.append(path)
            elif is_ignored(entry.name):
                continue
            elif entry.is_symlink():
                listing.unusable.append(path)
            elif not _is_sidecar(path):
                paths.append(path)
    return paths


def _is_sidecar(path: Path) -> bool:
    """Tell whether this is a checksum file that goes with a delivery. One that came first waits a while for it."""
    subject = subject_of(path)
    if subject is None:
        return False
    if os.path.lexists(subject):
        return os.path.isfile(subject)
    return time.time() - path.lstat().st_ctime < LONGEST_WAIT_SECONDS


def _updates_in(home: Home, folder: Path, listing: InboxListing) -> Iterator[InboxDelivery]:
    """Yield the updates in a folder. Those in a subfolder that is named with an AIP's ID are for that AIP."""
    partial = UPDATE_FOLDERS[folder.name]
    for path in _list_subfolder(home, folder, listing):
        if is_named_for_aip(path.name, home.settings) and path.is_dir() and not os.path.lexists(path / "METS.xml"):
            for update in _list_subfolder(home, path, listing):
                yield InboxDelivery(update, is_update=True, target=path.name, partial=partial)
        else:
            yield InboxDelivery(path, is_update=True, partial=partial)


def _list_subfolder(home: Home, folder: Path, listing: InboxListing) -> list[Path]:
    try:
        return _list_folder(home, folder, listing)
    except FileNotFoundError:
        return []
    except OSError:
        listing.unusable.append(folder)
        return []


def seconds_unchanged(path: Path, at_least: float) -> float | None:
    """Return the seconds since a delivery's top changed, or None if it is seen to be still arriving.

    It is still arriving if anything in it changed in the last `at_least` seconds.
    """
    if is_still_arriving(path, at_least):
        return None
    return time.time() - path.lstat().st_ctime


class _RecentLook(NamedTuple):
    arrival: Arrival
    conditions: object
    good_until: float


# The two triggers share a process, and so do the Health page and the metrics.
_recent_looks: dict[Path, _RecentLook] = {}


def look_at_inbox(home: Home, *, afresh: bool) -> dict[InboxDelivery, Arrival]:
    """Return how far each delivery has arrived. Unless `afresh`, a costly look is reused for a while."""
    listing = list_inbox(home)
    deliveries = [*listing.deliveries, *map(InboxDelivery, listing.unusable)]
    if afresh:
        arrivals = {delivery: examine(home, delivery.path) for delivery in deliveries}
    else:
        for gone in set(_recent_looks) - {delivery.path for delivery in deliveries}:
            _recent_looks.pop(gone, None)
        arrivals = {delivery: _recent_arrival(home, delivery.path, len(deliveries)) for delivery in deliveries}
    for unusable in map(InboxDelivery, listing.unusable):
        if arrivals[unusable].cause is not Cause.BLOCKED:  # an update folder is no delivery, even once it is fixed
            del arrivals[unusable]
    return arrivals


def _recent_arrival(home: Home, path: Path, deliveries: int) -> Arrival:
    marker = path.with_name(marker_name(path.name, home.settings))
    conditions = (conditions_of([path, marker]), home.settings.inbox)
    look = _recent_looks.get(path)
    if look and look.conditions == conditions and time.time() < look.good_until:
        return look.arrival
    started = time.thread_time()
    arrival = examine(home, path)
    # All the deliveries share one budget, so that many small ones cost no more than a large one.
    rest = min((time.thread_time() - started) * REST_FACTOR * deliveries, LONGEST_REST_SECONDS)
    if rest >= SHORTEST_REST_SECONDS:
        _recent_looks[path] = _RecentLook(arrival, conditions, good_until=min(time.time() + rest, arrival.due_at))
    return arrival


def note_blocked(home: Home, arrivals: Mapping[InboxDelivery, Arrival]) -> None:
    """Record what the service may not take, as `aipflow doctor` may run as an account that could."""
    records = InboxRecords(home).blocked
    recorded = records.all()
    for delivery, arrival in arrivals.items():
        if arrival.cause is Cause.BLOCKED:
            key = key_of(delivery.path)
            if recorded.pop(key, "") != arrival.reason:
                records.save(key, arrival.reason)
    for key in recorded:
        records.remove(key)


def ready_deliveries(home: Home, *, updates: bool) -> list[InboxDelivery]:
    """Return what the update DAG, or else the ingest DAG, may take now, oldest first."""
    return list(choose_ready(home, look_at_inbox(home, afresh=True), updates=updates))


def choose_ready(
    home: Home, arrivals: Mapping[InboxDelivery, Arrival], *, updates: bool
) -> dict[InboxDelivery, Arrival]:
    """Pick from a look at the inbox what one of the two DAGs may take now, oldest first."""
    if not home.settings.inbox.automatic:
        return {}
    ready = {delivery: arrival for delivery, arrival in arrivals.items() if arrival.cause is Cause.READY}
    first_deliveries = {}
    update_deliveries = {}
    for delivery, arrival in sorted(ready.items(), key=lambda item: item[1].changed_at):
        if delivery.is_update or calls_itself_an_update(delivery.path, arrival.fingerprint):
            update_deliveries[delivery._replace(is_update=True)] = arrival
        else:
            first_deliveries[delivery] = arrival
    if not updates:
        return first_deliveries
    if not update_deliveries:
        return {}

    under_way = _under_way(home)
    is_first_settling = any(
        arrival.cause is Cause.UNCONFIRMED and not delivery.is_update for delivery, arrival in arrivals.items()
    )
    is_first_under_way = any(taken.group.startswith("ingest-") for taken in under_way)
    is_ingest_pending = bool(first_deliveries) or is_first_settling or is_first_under_way
    longest_wait = time.time() - min(arrival.changed_at for arrival in ready.values())
    # An update that names no AIP may be for one that is about to be stored, so it waits for the ingests.
    unnamed_must_wait = is_ingest_pending and longest_wait <= LONGEST_WAIT_SECONDS
    chosen = {}
    for update, arrival in update_deliveries.items():
        waits_for_ingest = unnamed_must_wait and not update.target
        if not waits_for_ingest and not any(_must_follow(update, arrival, taken) for taken in under_way):
            chosen[update] = arrival
    return chosen


def _under_way(home: Home) -> list[Taken]:
    """Return the deliveries in _working whose jobs have not ended."""
    under_way = []
    for job, taken in InboxRecords(home).taken.all().items():
        has_ended = (home.reports / f"{job}.json").exists()
        if not has_ended and (home.work / job).exists():
            under_way.append(taken)
    return under_way


def _must_follow(update: InboxDelivery, arrival: Arrival, earlier: Taken) -> bool:
    """Tell whether an update could overtake an earlier one of the same AIP. A lost run does not stop it for ever."""
    if not earlier.is_update:
        return False
    waited = time.time() - arrival.changed_at
    if update.target and earlier.target:
        return update.target == earlier.target and waited < DAY_SECONDS
    return waited < LONGEST_WAIT_SECONDS


class InboxWatcher:
    """What a trigger polls to learn that the inbox has work for a DAG."""

    def __init__(self, *, updates: bool) -> None:
        self._updates = updates
        self._last_seen: set[InboxDelivery] = set()
        self._last_reported_at = -math.inf
        self._filing_due_at = -math.inf

    def has_news(self) -> bool:
        """Tell whether a run is needed: a delivery has become ready, or a run has taken a batch and left more.

        While any waits, say so again each minute, in case no run came.
        """
        try:
            home = Home()
            arrivals = look_at_inbox(home, afresh=False)
            ready = set(choose_ready(home, arrivals, updates=self._updates))
            if not self._updates:
                note_blocked(home, arrivals)
            has_filing = not self._updates and self._has_filing_to_do(home)
        except (BadSettings, OSError):  # Health and `aipflow doctor` report either
            return False
        has_changed = ready != self._last_seen
        self._last_seen = ready
        is_reminder_due = time.monotonic() - self._last_reported_at > REMINDER_SECONDS
        if has_filing or (ready and (has_changed or is_reminder_due)):
            self._last_reported_at = time.monotonic()
            return True
        return False

    def _has_filing_to_do(self, home: Home) -> bool:
        if time.monotonic() < self._filing_due_at:
            return False
        started = time.thread_time()
        has_filing = has_filing_to_do(home)
        rest = (time.thread_time() - started) * REST_FACTOR
        if has_filing:
            rest = max(rest, REMINDER_SECONDS)  # the run needs time to do it
        if rest >= SHORTEST_REST_SECONDS:
            self._filing_due_at = time.monotonic() + rest
        return has_filing
