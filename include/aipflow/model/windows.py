"""The times of the week in which migration may run, such as "Sat 20:00-Mon 05:00", on the clocks of one time zone."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import count
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
SHORTEST_DAY_NAME = 3
DAY = timedelta(days=1)
WEEK = timedelta(days=7)
EXAMPLES = '"Sat 20:00-Mon 05:00", "Mon-Fri 22:00-06:00" or, for every day, "22:00-06:00"'
WINDOW = re.compile(
    r"(?P<days>[a-z][a-z, -]*?)? ?(?P<start>\d{1,2}:\d\d) ?- ?(?P<end_day>[a-z]+)? ?(?P<end>\d{1,2}:\d\d)"
)


class Opening(NamedTuple):
    """One occasion on which a window is open. Both moments are in UTC, and the end is not part of it."""

    start: datetime
    end: datetime


class _WeeklyWindow(NamedTuple):
    weekday: int  # on which it opens; Monday is 0
    start: timedelta  # on the clock, from that day's midnight
    end: timedelta  # likewise, so it may be several days


class Windows:
    """The windows of the settings. Raises ValueError for one that makes no sense, or for an unknown time zone."""

    def __init__(self, texts: Sequence[str], zone_name: str) -> None:
        self.zone = _time_zone(zone_name)
        self._windows = sorted({window for text in texts for window in _parse(text)})

    def __bool__(self) -> bool:
        return bool(self._windows)

    def is_open(self, moment: datetime) -> bool:
        """Tell whether migration may run at this moment. Without windows, it always may."""
        return not self or self.next_open(moment) == moment

    def next_open(self, moment: datetime) -> datetime:
        """Return the first moment, from this one on, at which a window is open."""
        if not self:
            return moment
        return max(moment, next(self.openings(moment)).start)

    def last_start(self, moment: datetime) -> datetime:
        """Return when a window last opened. There must be windows."""
        latest = moment - 2 * WEEK  # the clocks going forward may skip a short window for one week
        for opening in self.openings(latest):
            if opening.start > moment:
                break
            latest = opening.start
        return latest

    def next_start(self, moment: datetime) -> datetime:
        """Return when a window next opens after this moment, even if another is open. There must be windows."""
        return next(opening.start for opening in self.openings(moment) if opening.start > moment)

    def openings(self, moment: datetime) -> Iterator[Opening]:
        """Yield without end the openings that are not over at this moment, in the order of their starts."""
        if not self:
            return
        first_day = moment.astimezone(self.zone).date() - WEEK - DAY
        for days in count():
            for opening in self._openings_on(first_day + days * DAY):
                if opening.end > max(moment, opening.start):
                    yield opening

    def _openings_on(self, day: date) -> Iterator[Opening]:
        midnight = datetime.combine(day, time())
        for window in self._windows:
            if window.weekday == day.weekday():
                yield Opening(self._moment_of(midnight + window.start), self._moment_of(midnight + window.end))

    def _moment_of(self, clock: datetime) -> datetime:
        """Return the first moment at which the zone's clocks show this time, or have jumped past it."""
        while True:
            moment = clock.replace(tzinfo=self.zone).astimezone(UTC)
            if moment.astimezone(self.zone).replace(tzinfo=None) == clock:
                return moment
            clock += timedelta(minutes=1)


def _time_zone(name: str) -> tzinfo:
    if name == "UTC":
        return UTC
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise ValueError(f'"{name}" is not a time zone. Use a name such as "Europe/London" or "UTC"') from error


def _parse(text: str) -> list[_WeeklyWindow]:
    """Return a window for each day on which the text says that one opens."""
    match = WINDOW.fullmatch(" ".join(text.lower().replace("\N{EN DASH}", "-").split()))
    if not match:
        raise ValueError(f'"{text}" is not a window such as {EXAMPLES}. Its time zone is the setting `timezone`')
    try:
        return _windows_of(match)
    except ValueError as error:
        raise ValueError(f'The window "{text}" {error}') from error


def _windows_of(match: re.Match[str]) -> list[_WeeklyWindow]:
    weekdays = _weekdays(match["days"] or "mon-sun")
    start = _time_of_day(match["start"])
    end = _time_of_day(match["end"])
    repeats_after = DAY
    if match["end_day"]:
        if len(weekdays) != 1:
            raise ValueError('names the day on which it ends, so it must start on one day, as in "Sat 20:00-Mon 05:00"')
        end += (_weekday(match["end_day"]) - weekdays[0]) % len(DAY_NAMES) * DAY
        repeats_after = WEEK
    if end == start:
        raise ValueError('ends when it starts. For a whole day, write "00:00-24:00"')
    if end < start:
        end += repeats_after
    if end == start:
        raise ValueError("is never open")
    return [_WeeklyWindow(weekday, start, end) for weekday in weekdays]


def _weekdays(text: str) -> list[int]:
    """Return the days in a list such as "mon,wed" or "fri-mon"."""
    weekdays = []
    for part in text.split(","):
        first_name, is_range, last_name = part.partition("-")
        first = _weekday(first_name)
        last = _weekday(last_name) if is_range else first
        length = (last - first) % len(DAY_NAMES) + 1
        weekdays += [(first + offset) % len(DAY_NAMES) for offset in range(length)]
    return weekdays


def _weekday(text: str) -> int:
    name = text.strip()
    for weekday, full_name in enumerate(DAY_NAMES):
        if len(name) >= SHORTEST_DAY_NAME and full_name.startswith(name):
            return weekday
    raise ValueError(f'has "{name}", which is not a day. Use Mon, Tue, Wed, Thu, Fri, Sat or Sun')


def _time_of_day(text: str) -> timedelta:
    hours, minutes = map(int, text.split(":"))
    since_midnight = timedelta(hours=hours, minutes=minutes)
    if minutes >= 60 or since_midnight > DAY:
        raise ValueError(f"has {text}, which is not a time from 00:00 to 24:00")
    return since_midnight
