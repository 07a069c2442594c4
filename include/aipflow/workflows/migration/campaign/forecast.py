"""When the work that is left will end, at the rate so far, in the windows and within the budget."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta

from aipflow.settings import Settings
from aipflow.workflows.migration.campaign.ledger import Budget, Period, Progress, Work
from aipflow.workflows.migration.campaign.periods import next_renewal

# An end that lies further ahead than either of these is not worth stating.
HORIZON = timedelta(days=3650)
MOST_PERIODS = 1000


def expected_end(settings: Settings, progress: Progress, period: Period, left: int, now: datetime) -> datetime | None:
    """Return when `left` more AIPs will be done if they are like those so far, or None if that cannot be told."""
    if not left or not progress.done.aips or not progress.seconds:
        return None
    seconds_each = progress.seconds / progress.done.aips
    bytes_each = progress.done.bytes / progress.done.aips
    if period.budget == Budget():
        start = next_renewal(settings, now) if period.has_hit_budget else now
        return _end_of_work(settings, start, left * seconds_each)

    start = now
    allowed = 0.0 if period.has_hit_budget else _aips_allowed(period.budget, period.spent, bytes_each)
    remaining = float(left)
    for _ in range(MOST_PERIODS):
        renewal = next_renewal(settings, start)
        open_seconds = sum((end - begin).total_seconds() for begin, end in _open_times(settings, start, renewal))
        possible = min(allowed, open_seconds / seconds_each)
        if remaining <= possible:
            return _end_of_work(settings, start, remaining * seconds_each)
        remaining -= possible
        start = renewal
        allowed = _aips_allowed(period.budget, Work(), bytes_each)
    return None


def _aips_allowed(budget: Budget, spent: Work, bytes_each: float) -> float:
    allowed = math.inf
    if budget.aips:
        allowed = budget.aips - spent.aips
    if budget.bytes and bytes_each:
        allowed = min(allowed, (budget.bytes - spent.bytes) // bytes_each)
    return max(allowed, 0 if spent.aips else 1)


def _end_of_work(settings: Settings, start: datetime, seconds: float) -> datetime | None:
    """Return when so many seconds of work end, if it is done only while a window is open."""
    for begin, end in _open_times(settings, start, start + HORIZON):
        available = (end - begin).total_seconds()
        if seconds <= available:
            return begin + timedelta(seconds=seconds)
        seconds -= available
    return None


def _open_times(settings: Settings, start: datetime, end: datetime) -> Iterator[tuple[datetime, datetime]]:
    """Yield the stretches between two moments in which a window is open. They do not overlap."""
    windows = settings.migration.parse_windows()
    if not windows:
        yield start, end
        return
    reached = start
    for opening in windows.openings(start):
        if opening.start >= end or reached >= end:
            return
        if opening.end > reached:
            yield max(opening.start, reached), min(opening.end, end)
            reached = opening.end
