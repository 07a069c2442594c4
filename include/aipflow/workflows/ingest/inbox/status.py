"""What waits in the inbox and why, for the Health page, the metrics and `aipflow doctor`."""

import time
from typing import NamedTuple

from aipflow.home import Home
from aipflow.model.overview import Concern
from aipflow.model.text import writable
from aipflow.workflows.ingest.inbox.waiting import inbox_deliveries


class WaitingDelivery(NamedTuple):
    """A delivery that is in the inbox, and why."""

    name: str  # its path from the inbox
    seconds: float  # since it last changed
    cause: str  # ready, arriving, unconfirmed, marker or blocked
    reason: str  # in sentences, with what to do


def waiting_deliveries(home: Home) -> list[WaitingDelivery]:
    """Return each delivery in the inbox, the one that has waited longest first."""
    waiting = []
    for delivery in inbox_deliveries(home):
        name = writable(str(delivery.path.relative_to(home.inbox)))
        seconds = time.time() - delivery.path.lstat().st_ctime
        waiting.append(WaitingDelivery(name=name, seconds=seconds, cause="arriving", reason="It has not been taken."))
    return sorted(waiting, key=lambda delivery: delivery.seconds, reverse=True)


def inbox_concerns(home: Home) -> list[Concern]:
    """Return whatever about the inbox needs a person's attention."""
    blocked = [delivery for delivery in waiting_deliveries(home) if delivery.cause == "blocked"]
    return [Concern("inbox", is_grave=True, text=f"{delivery.name}: {delivery.reason}") for delivery in blocked]
