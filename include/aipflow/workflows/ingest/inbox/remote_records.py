"""What the home notes about watched prefixes. A bucket is never changed to show what was taken, as we may only read."""

import hashlib
import logging
from contextlib import AbstractContextManager, suppress
from enum import StrEnum
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec import Struct

from aipflow.home import Home
from aipflow.model.s3_address import S3Address, parse_s3
from aipflow.model.text import writable
from aipflow.system.disk import flush, locked, write_atomically
from aipflow.workflows.ingest.request import IngestRequest, WatchedDelivery

Record = TypeVar("Record")

log = logging.getLogger(__name__)


class RemoteCause(StrEnum):
    """Why a delivery has not been taken, or that it has. The first five are also those of the inbox on disk."""

    READY = "ready"
    ARRIVING = "arriving"
    UNCONFIRMED = "unconfirmed"
    MARKER = "marker"
    BLOCKED = "blocked"
    REDUCED = "reduced"  # it was stored, and has only lost objects since
    FINISHED = "finished"


class PolledDelivery(Struct, frozen=True):
    """A delivery under a watched prefix, as it was last listed. Times are in seconds, by our own clock."""

    address: str
    contents: WatchedDelivery
    unchanged_since: float
    listed_at: float
    marker_time: int | None  # by the server's clock
    is_update: bool = False
    target: str = ""
    partial: bool = False
    cause: RemoteCause = RemoteCause.ARRIVING
    reason: str = ""


class Poll(Struct, frozen=True):
    """What the last successful poll of a prefix found."""

    deliveries: list[PolledDelivery] = []
    sees_uploads: bool = True  # whether the server lists unfinished multipart uploads to us


class Claim(Struct, frozen=True):
    """That a run has taken a delivery; and, once its job has ended, how."""

    job: str
    run: str
    time: float
    request: IngestRequest
    status: str = ""
    aip: str = ""

    @property
    def contents(self) -> WatchedDelivery:
        assert self.request.watched
        return self.request.watched


def watched_prefixes(home: Home) -> list[S3Address]:
    """Return each prefix in `inbox.watched` once, with its closing slash."""
    return list(dict.fromkeys(parse_s3(address).as_folder() for address in home.settings.inbox.watched))


def _file_name(address: str) -> str:
    return hashlib.sha256(address.encode()).hexdigest()[:32]


def _read(path: Path, kind: type[Record]) -> Record | None:
    try:
        return msgspec.json.decode(path.read_bytes(), type=kind)
    except FileNotFoundError:
        return None
    except msgspec.DecodeError as error:  # at worst, a delivery is taken again and found to be held already
        log.warning("%s is damaged, and is ignored: %s", path, error)
        return None


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, content)


class PrefixRecords:
    """One prefix's last poll, its last error, and the jobs whose reports have yet to be put there."""

    def __init__(self, home: Home, prefix: S3Address) -> None:
        folder = home.state / "watched-prefixes" / _file_name(str(prefix))
        self._poll = folder / "poll.json"
        self._error = folder / "error"
        self._lock = folder / "poll.lock"
        self._attempted = folder / "attempted"
        self._unanswered = folder / "unanswered"

    def polling_lock(self) -> AbstractContextManager[None]:
        """Return the lock for polling, which raises BlockingIOError if someone else is doing so."""
        self._lock.parent.mkdir(parents=True, exist_ok=True)
        return locked(self._lock, wait=False)

    def last_poll(self) -> Poll:
        """Return what the last successful poll found, which is nothing if there has been none."""
        return _read(self._poll, Poll) or Poll()

    def save_poll(self, poll: Poll) -> None:
        """Record a successful poll."""
        if poll != self.last_poll():
            _write(self._poll, msgspec.json.encode(poll))
        self._error.unlink(missing_ok=True)

    @property
    def attempted_at(self) -> float:
        """When the last poll ended, whether or not it succeeded; or 0 if there has been none."""
        with suppress(FileNotFoundError):
            return self._attempted.stat().st_mtime
        return 0

    def note_attempt(self) -> None:
        """Record that a poll has just ended."""
        self._attempted.touch()

    def make_poll_due(self) -> None:
        """Have the prefix polled at once, as its last poll is known to be out of date."""
        self._attempted.unlink(missing_ok=True)

    @property
    def error(self) -> str:
        """What went wrong when the prefix was last asked, if anything did."""
        with suppress(FileNotFoundError):
            return self._error.read_text(encoding="utf-8")
        return ""

    def note_error(self, message: str) -> None:
        """Record what is wrong, until the next successful poll."""
        if writable(message) != self.error:
            _write(self._error, writable(message).encode())

    def unanswered(self) -> list[str]:
        """Return the IDs of the jobs whose producers have yet to get a report."""
        return sorted(path.name for path in self._unanswered.glob("[!.]*"))

    def note_unanswered(self, job: str) -> None:
        """Record that a job's producer is to get its report."""
        _write(self._unanswered / job, b"")

    def note_answered(self, job: str) -> None:
        """Record that nothing more is to be sent for a job."""
        (self._unanswered / job).unlink(missing_ok=True)


class Claims:
    """The claims on all watched deliveries, by address: those being worked on, and the last finished one of each.

    A finished claim is kept even when its delivery has gone, so that a wrong, empty listing cannot cause a second take.
    """

    def __init__(self, home: Home) -> None:
        self._folder = home.state / "watched-prefixes"
        self._working = self._folder / "working"
        self._finished = self._folder / "finished"

    def lock(self) -> AbstractContextManager[None]:
        """Return the lock for making and ending claims. No request to S3 is made while it is held."""
        self._folder.mkdir(exist_ok=True)
        return locked(self._folder / "claims.lock")

    def all_working(self) -> list[Claim]:
        """Return the claims that have not been ended, oldest first."""
        claims = (_read(path, Claim) for path in self._working.glob("*.json"))
        return sorted((claim for claim in claims if claim), key=lambda claim: claim.time)

    def working(self, address: str) -> Claim | None:
        """Return the claim of the run that is working on a delivery."""
        return _read(self._working / f"{_file_name(address)}.json", Claim)

    def finished(self, address: str) -> Claim | None:
        """Return the last claim on a delivery whose job has ended."""
        return _read(self._finished / f"{_file_name(address)}.json", Claim)

    def begin(self, claim: Claim) -> None:
        """Record that a run has taken a delivery."""
        _write(self._working / f"{_file_name(claim.request.location)}.json", msgspec.json.encode(claim))

    def finish(self, claim: Claim) -> None:
        """Record how a job ended. Its claim must still be released."""
        _write(self._finished / f"{_file_name(claim.request.location)}.json", msgspec.json.encode(claim))

    def release(self, claim: Claim) -> None:
        """Record that no run is working on a delivery any more."""
        (self._working / f"{_file_name(claim.request.location)}.json").unlink(missing_ok=True)
        flush(self._working)
