"""How much waits in the inbox, and whether that is a fault or a person's choice."""

from collections import Counter
from collections.abc import Collection

from aipflow.home import Home
from aipflow.model.overview import Backlog, Concern
from aipflow.model.text import counted, some_of
from aipflow.workflows.ingest.inbox.arrival import Cause
from aipflow.workflows.ingest.inbox.remote_status import prefix_states
from aipflow.workflows.ingest.inbox.status import WaitingDelivery, inbox_concerns, waiting_deliveries

STUCK_HOURS = 2  # longer than the inbox waits on purpose for anything


def inbox_backlog(home: Home, paused_dags: Collection[str]) -> tuple[Backlog, list[Concern]]:
    """Return what waits in the inbox, and the concerns that this raises. While it is paused, nothing is stuck."""
    waiting = waiting_deliveries(home)
    is_paused = not home.settings.inbox.automatic or "ingest" in paused_dags
    stuck = [] if is_paused else [delivery for delivery in waiting if _is_stuck(delivery, paused_dags)]
    polled_prefixes = [prefix for prefix in prefix_states(home) if prefix.polled_at]
    backlog = Backlog(
        waiting=_by_cause(waiting),
        stuck=_by_cause(stuck),
        oldest_seconds=max((delivery.seconds for delivery in waiting), default=0),
        is_paused=is_paused,
        prefix_errors={prefix.address: prefix.error for prefix in polled_prefixes},
    )

    concerns = inbox_concerns(home)
    if waiting and not home.settings.inbox.automatic:
        text = f"The inbox holds {counted(len(waiting), 'item')}, which a person must submit: `inbox.automatic` is off."
        concerns.append(Concern("inbox", is_grave=False, text=text))
    if untaken := [delivery.name for delivery in stuck if delivery.cause == Cause.READY]:  # the rest have a concern
        text = f"Ready in the inbox for over {STUCK_HOURS} hours, and not taken by any run: {some_of(untaken)}."
        concerns.append(Concern("inbox", is_grave=False, text=text))
    return backlog, concerns


def _is_stuck(delivery: WaitingDelivery, paused_dags: Collection[str]) -> bool:
    if delivery.cause == Cause.BLOCKED:
        return True
    if delivery.cause == Cause.READY and "submission_update" in paused_dags:
        return False  # it may be an update
    return delivery.seconds > STUCK_HOURS * 3600


def _by_cause(deliveries: list[WaitingDelivery]) -> dict[str, int]:
    counts = Counter(delivery.cause for delivery in deliveries)
    return {cause.value: 0 for cause in Cause} | counts
