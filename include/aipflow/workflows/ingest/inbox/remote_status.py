"""How the watched prefixes are doing, for the Health page and the metrics. Nothing here asks S3."""

import time
from typing import NamedTuple

from aipflow.home import Home
from aipflow.model.overview import Concern
from aipflow.model.text import writable
from aipflow.workflows.ingest.inbox.remote_records import PrefixRecords, RemoteCause, watched_prefixes
from aipflow.workflows.ingest.inbox.remote_watching import untaken_deliveries

REDUCED_SHOWN = 5
UPLOADS_UNSEEN = (
    "aipflow cannot see unfinished multipart uploads there, and may take a folder that lacks a large file. "
    "Grant it s3:ListBucketMultipartUploads, or set `marker` under [inbox] in aipflow.toml."
)


class WaitingRemote(NamedTuple):
    """A delivery under a watched prefix that has not been taken, with the fields of one in the inbox on disk."""

    name: str  # its address
    seconds: float  # since it was seen to change
    cause: str
    reason: str


class PrefixState(NamedTuple):
    """What was last learnt of a watched prefix."""

    address: str
    error: str  # empty if it could be reached
    polled_at: float  # 0 if it has never been polled


def prefix_states(home: Home) -> list[PrefixState]:
    """Return the state of each watched prefix."""
    states = []
    for prefix in watched_prefixes(home):
        records = PrefixRecords(home, prefix)
        states.append(PrefixState(address=writable(str(prefix)), error=records.error, polled_at=records.attempted_at))
    return states


def remote_waiting(home: Home) -> list[WaitingRemote]:
    """Return the deliveries that were waiting under each watched prefix at its last poll."""
    waiting = []
    for prefix in watched_prefixes(home):
        for delivery in untaken_deliveries(home, prefix):
            if delivery.cause is RemoteCause.REDUCED:  # it waits for nothing, and is a concern instead
                continue
            waiting.append(
                WaitingRemote(
                    name=writable(delivery.address),
                    seconds=max(0, time.time() - delivery.unchanged_since),
                    cause=delivery.cause.value,
                    reason=writable(delivery.reason),
                )
            )
    return waiting


def remote_concerns(home: Home) -> list[Concern]:
    """Return whatever about the watched prefixes needs a person's attention, other than a delivery that waits."""
    concerns = []
    for prefix in watched_prefixes(home):
        records = PrefixRecords(home, prefix)
        if error := records.error:
            text = f"Nothing is taken from the watched prefix {prefix} until this is fixed: {error}"
            concerns.append(Concern("inbox", is_grave=True, text=writable(text)))
        poll = records.last_poll()
        notices = [
            f"{delivery.address}: {delivery.reason}"
            for delivery in poll.deliveries
            if delivery.cause is RemoteCause.REDUCED
        ]
        notices = notices[:REDUCED_SHOWN]
        if not poll.sees_uploads and not home.settings.inbox.marker:
            notices.append(f"{prefix}: {UPLOADS_UNSEEN}")
        concerns += [Concern("inbox", is_grave=False, text=writable(notice)) for notice in notices]
    return concerns
