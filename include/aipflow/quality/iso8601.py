"""Telling an ISO 8601 date from everything else. Nothing is guessed."""

import re
from datetime import date, datetime

_TIME = r"[T ]\d\d(:?\d\d(:?\d\d([.,]\d+)?)?)?(Z|[+-]\d\d(:?\d\d)?)?"


def is_iso8601(text: str) -> bool:
    """A year, a month, a date, a date and time, or two of these with a slash between them."""
    parts = text.split("/")
    return len(parts) <= 2 and all(map(_is_moment, parts))


def _is_moment(text: str) -> bool:
    if re.fullmatch(r"\d{4}(-(0[1-9]|1[0-2]))?", text, re.ASCII):
        return True
    match = re.fullmatch(rf"(\d{{4}}-\d\d-\d\d|\d{{8}}|\d{{4}}-?W\d\d(-?\d)?)(?P<time>{_TIME})?", text, re.ASCII)
    try:
        return match is not None and bool(datetime.fromisoformat(text) if match["time"] else date.fromisoformat(text))
    except ValueError:
        return False
