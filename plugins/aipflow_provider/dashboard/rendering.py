"""Rendering the templates, and the functions and filters that they use. Every value is escaped."""

import posixpath
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple, TypeVar
from urllib.parse import quote

from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from aipflow.model.overview import Concern
from aipflow.model.text import counted, size
from aipflow.report.files import KINDS
from aipflow.workflows.access.details import COLD_STORAGE
from aipflow.workflows.edit.diff import rights_text
from aipflow_provider.dashboard.addresses import airflow_url, url

Item = TypeVar("Item")

# The page that explains each kind of concern. {} stands for the concern's subject.
CONCERN_PAGES = {
    "cold": "fixity",
    "copies": "fixity",
    "overdue": "fixity",
    "purge": "fixity",
    "replica": "fixity",
    "space": "fixity",
    "unread": "fixity",
    "damage": "fixity#damage",
    "diverged": "fixity#diverged",
    "decision": "formats",
    "feed": "formats",
    "policy": "formats",
    "tool": "formats",
    "approval": "formats#approval",
    "container": "formats#container",
    "migration": "formats#migration",
    "proof": "formats#proof",
    "review": "formats#review",
    "malware": "deliveries",
    "delivery": "deliveries/{}",
    "airflow": "runs",
    "late": "runs",
    "paused": "runs",
    "inbox": "deliveries",
    "campaign": "migration",
    "secrets": "",
    "unknown": "",
    "run": "runs",
}
# The statuses that each CSS class colours. Any other status is grey.
STATUSES_BY_COLOUR = {
    "good": {"accepted", "added", "checked", "intact", "low", "met", "stored", "success", "unchanged", "verified"},
    "warn": {
        "altered",
        "audit due",
        "behind",
        "changed",
        "decide",
        "moderate",
        "not compared",
        "not met",
        "partial",
        "partial success",
        "pending",
        "rejected",
        "repaired",
        "unconfirmed",
        "warning",
    },
    "bad": {
        "damaged",
        "diverged",
        "error",
        "failed",
        "failure",
        "high",
        "purged",
        "refused",
        "removed",
        "unavailable",
        "withdrawn",
    },
}
TIME_UNITS = {"day": 86_400, "hour": 3600, "minute": 60}
UTC_TIMESTAMP = re.compile(r"(?P<date>\d{4}-\d\d-\d\d)T(?P<minute>\d\d:\d\d):\d\dZ")


class Paging(NamedTuple):
    """Which page of a long list is shown."""

    page: int  # counted from 1
    total: int
    per_page: int

    @property
    def start(self) -> int:
        return (self.page - 1) * self.per_page

    @property
    def end(self) -> int:
        return min(self.page * self.per_page, self.total)

    def select(self, items: Sequence[Item]) -> Sequence[Item]:
        """Return the items of the whole list that are on this page."""
        return items[self.start : self.end]


def _concern_url(concern: Concern) -> str:
    return url("") + CONCERN_PAGES[concern.kind].format(quote(concern.subject))


def _colour_of(status: str) -> str:
    for colour, statuses in STATUSES_BY_COLOUR.items():
        if status in statuses:
            return colour
    return ""


def _short_time(text: str) -> str:
    """Shorten one of aipflow's timestamps to the minute. Any other text, such as a producer's date, is left alone."""
    match = UTC_TIMESTAMP.fullmatch(text)
    return f"{match['date']} {match['minute']}" if match else text


def _time_of(seconds: float) -> str:
    """Return a moment that is given in seconds since 1970, in UTC and to the minute."""
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M}"


def _rough_duration(seconds: float) -> str:
    """Return a length of time in its largest whole unit, as in "3 hours"."""
    for unit, unit_seconds in TIME_UNITS.items():
        if seconds >= unit_seconds:
            return counted(int(seconds // unit_seconds), unit)
    return "under a minute"


def _path_in_data(path: str) -> str:
    """Return a file's path from its representation's data folder, or the whole path if it is not in one."""
    return path.partition("/data/")[2] or path


def _path_in_submission(path: str) -> str:
    """Return a file's path from its representation's name on, or else from its submission's folder."""
    return path.partition("representations/")[2] or path.split("/", 2)[2]


_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(
    url=url,
    airflow_url=airflow_url,
    concern_url=_concern_url,
    colour_of=_colour_of,
    counted=counted,
    kind_names={**KINDS, "collection": "Collection"},
    cold_storage_texts=COLD_STORAGE,
)
_TEMPLATES.filters.update(
    basename=posixpath.basename,
    number="{:,}".format,
    path_in_data=_path_in_data,
    path_in_submission=_path_in_submission,
    rights=rights_text,
    short_time=_short_time,
    size=size,
    rough_duration=_rough_duration,
    time_of=_time_of,
)


def render(template: str, status: int = HTTPStatus.OK, /, **values: object) -> HTMLResponse:
    """Fill in a template, and return it as a response."""
    return HTMLResponse(_TEMPLATES.get_template(f"{template}.html").render(**values), status)


def error_page(status: int, message: str) -> HTMLResponse:
    """Return the page for a request that failed."""
    return render("error", status, message=message, is_server_error=status >= HTTPStatus.INTERNAL_SERVER_ERROR)
