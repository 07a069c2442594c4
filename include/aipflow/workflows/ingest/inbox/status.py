"""What waits in the inbox and why, for the Health page, the metrics and `aipflow doctor`."""

import os
import time
from collections.abc import Iterator
from typing import NamedTuple

from aipflow.errors import describe
from aipflow.home import Home
from aipflow.model.overview import Concern
from aipflow.model.text import counted, some_of, writable
from aipflow.workflows.ingest.inbox.arrival import Cause
from aipflow.workflows.ingest.inbox.filing import is_still_there
from aipflow.workflows.ingest.inbox.names import DONE, LONGEST_WAIT_SECONDS, REFUSED, WORKING
from aipflow.workflows.ingest.inbox.records import InboxRecords, key_of
from aipflow.workflows.ingest.inbox.remote_status import remote_concerns, remote_waiting
from aipflow.workflows.ingest.inbox.waiting import look_at_inbox

CONCERNS_OF_A_KIND = 10  # the rest are only counted


class WaitingDelivery(NamedTuple):
    """A delivery that is in the inbox, and why."""

    name: str  # its path from the inbox, or its address under a watched prefix
    seconds: float  # since it last changed
    cause: str  # ready, arriving, unconfirmed, marker or blocked
    reason: str  # in sentences, with what to do


def waiting_deliveries(home: Home) -> list[WaitingDelivery]:
    """Return each delivery in the inbox, the one that has waited longest first.

    Raises an OSError if the inbox itself cannot be read.
    """
    # Root may move anything, so any account but the service's goes by what the service last found.
    is_service_account = os.geteuid() == home.state.stat().st_uid
    blocked_for_service = {} if is_service_account else InboxRecords(home).blocked.all()
    waiting = []
    for delivery, arrival in look_at_inbox(home, afresh=False).items():
        if reason := blocked_for_service.get(key_of(delivery.path)):
            arrival = arrival._replace(cause=Cause.BLOCKED, reason=reason)
        name = writable(str(delivery.path.relative_to(home.inbox)))
        seconds = max(0, time.time() - arrival.changed_at)
        waiting.append(WaitingDelivery(name=name, seconds=seconds, cause=arrival.cause.value, reason=arrival.reason))
    waiting += (WaitingDelivery(**remote._asdict()) for remote in remote_waiting(home))
    return sorted(waiting, key=lambda delivery: delivery.seconds, reverse=True)


def inbox_concerns(home: Home) -> list[Concern]:
    """Return whatever about the inbox needs a person's attention."""
    try:
        waiting = waiting_deliveries(home)
    except OSError as error:
        text = f"The inbox cannot be read. {describe(error)} Give it to the service's account with `chown`."
        return [Concern("inbox", is_grave=True, text=writable(text))]
    blocked = [
        f'"{delivery.name}" is not taken. {delivery.reason}' for delivery in waiting if delivery.cause == Cause.BLOCKED
    ]
    return [
        *remote_concerns(home),
        *_concerns(blocked, is_grave=True),
        *_concerns(list(_not_filed(home)), is_grave=True),
        *_concerns(list(_changed_after_storing(home)), is_grave=True),
        *_concerns(list(_stalled(waiting)), is_grave=False),
        *_concerns(list(_unconfirmed(home, waiting)), is_grave=False),
    ]


def _concerns(texts: list[str], *, is_grave: bool) -> list[Concern]:
    shown = texts[:CONCERNS_OF_A_KIND]
    if len(texts) > len(shown):
        shown[-1] += f" There are {len(texts) - len(shown):,} more like it."
    return [Concern("inbox", is_grave=is_grave, text=text) for text in shown]


def _not_filed(home: Home) -> Iterator[str]:
    for failed in InboxRecords(home).not_filed.all().values():
        yield (
            f'"{failed.name}" has its outcome, but could not be filed. {failed.reason} Let the service\'s account '
            f"write to {WORKING}, {DONE} and {REFUSED} in the inbox, on one file system. It is then filed by itself."
        )


def _changed_after_storing(home: Home) -> Iterator[str]:
    for filed in InboxRecords(home).filed.all().values():
        if filed.has_changed and is_still_there(home, filed):
            yield (
                f"A delivery changed after it was stored, so {filed.aip} may be incomplete. It is in "
                f'"{REFUSED}/{filed.folder}" in the inbox. Send it as an update, as its report says, or delete it.'
            )


def _stalled(waiting: list[WaitingDelivery]) -> Iterator[str]:
    for delivery in waiting:
        if delivery.cause in (Cause.ARRIVING, Cause.MARKER) and delivery.seconds > LONGEST_WAIT_SECONDS:
            hours = counted(int(delivery.seconds // 3600), "hour")
            yield f'"{delivery.name}" has been in the inbox for {hours}. {delivery.reason}'


def _unconfirmed(home: Home, waiting: list[WaitingDelivery]) -> Iterator[str]:
    names = [delivery.name for delivery in waiting if delivery.cause == Cause.UNCONFIRMED]
    for filed in InboxRecords(home).filed.all().values():
        if filed.is_unconfirmed and not filed.has_changed:
            names.append(f"{DONE}/{filed.folder}")
    if names:
        advice = " Set `marker` under [inbox] in aipflow.toml, or ask for zips or bags."
        if home.settings.inbox.marker:
            advice = " They were taken before `marker` was set."
        yield (
            "Another account or machine delivers to the inbox, and aipflow cannot see when it has finished writing. "
            f"Not known to be complete: {some_of(names)}.{advice}"
        )
