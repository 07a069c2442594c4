"""The risk feed: the preservation plan of the US National Archives (NARA), as CSV."""

import hashlib
import re
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from aipflow.delivery.spreadsheets import delimited
from aipflow.delivery.spreadsheets.workbooks import Row
from aipflow.errors import BadSettings, EnvironmentFault
from aipflow.home import Home
from aipflow.model.finding import Finding, warning
from aipflow.model.policy import PUID, Risk
from aipflow.system.disk import write_atomically

URL_COLUMN = "PRONOM URL"
RISK_COLUMN = "NARA Risk Level"
ACTION_COLUMN = "NARA Preservation Action"
PLAN_COLUMN = "NARA Proposed Preservation Plan"
NAME_COLUMN = "Format Name"
REQUIRED_COLUMNS = (URL_COLUMN, RISK_COLUMN, ACTION_COLUMN)
FOR_MAC = re.compile(r"(?i)\bfor mac(intosh)?\b")
ACTIONS = ("transform", "retain", "identify")
LARGEST_DOWNLOAD = 64 * 2**20
SECONDS_IN_AN_HOUR = 3600
SECONDS_IN_A_DAY = 24 * SECONDS_IN_AN_HOUR


class Advice(NamedTuple):
    """What the feed says about one format."""

    risk: Risk
    transform: bool  # risk alone is no reason to migrate: JPEG is a moderate risk, and is retained
    plan: str
    is_open: bool = False  # NARA gives no action until the version is known
    note: str = ""


class _FeedRow(NamedTuple):
    format_name: str
    advice: Advice


def is_url(source: str) -> bool:
    """Tell whether the feed's source is a web address, and not a path."""
    return source.lower().startswith(("http://", "https://"))


def _without_secrets(text: str) -> str:
    """Return a text without the credentials and the query of any URL in it, as either may be secret."""
    return re.sub(r"(?i)(https?://)(?:[^\s'\"]*@)?([^\s'?]*)(?:\?[^\s']*)?", r"\1\2", text)


def feed_file(home: Home, source: str) -> Path:
    """Return the file from which the feed is read. For a URL, that is the last good download."""
    if is_url(source):
        return home.state / f"feed-{hashlib.sha256(source.encode()).hexdigest()[:16]}.csv"
    return home.path / Path(source).expanduser()


def read_feed(home: Home, source: str, *, refresh: bool = True) -> tuple[dict[str, Advice], list[Finding]]:
    """Return the feed's advice by PUID, and any warnings.

    A feed that cannot be downloaded gives only a warning, as the policy must go on working without it.
    """
    if not source:
        return {}, []
    path = feed_file(home, source)
    findings = []
    if is_url(source):
        if refresh:
            findings = _download_if_stale(home, source, path)
        if not path.exists():
            return {}, findings
    elif not path.is_file():
        raise BadSettings(f"There is no risk feed {path}.")
    return _parse(path.read_bytes(), _without_secrets(source)), findings


def _download_if_stale(home: Home, url: str, path: Path) -> list[Finding]:
    """Replace the copy at `path` if it is old or absent. Return a warning if that fails."""
    age = time.time() - path.stat().st_mtime if path.exists() else None
    if age is not None and age < home.settings.watch.feed_hours * SECONDS_IN_AN_HOUR:
        return []
    try:
        content = _download(url)
        _parse(content, _without_secrets(url))  # a download that cannot be parsed must not replace a good copy
        write_atomically(path, content)
    except (EnvironmentFault, BadSettings) as error:
        fallback = (
            "There is no earlier copy" if age is None else f"A copy {age / SECONDS_IN_A_DAY:.0f} days old is used"
        )
        return [warning("WATCH-FEED", _without_secrets(url), f"{error} {fallback}.")]
    return []


def _download(url: str) -> bytes:
    import httpx  # slow to import

    raw = bytearray()
    try:
        with httpx.stream("GET", url, follow_redirects=True, timeout=60) as response:
            for block in response.raise_for_status().iter_bytes():
                raw += block
                if len(raw) > LARGEST_DOWNLOAD:
                    raise EnvironmentFault(f"The feed is over {LARGEST_DOWNLOAD:,} bytes.")
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        reason = _without_secrets(str(error).splitlines()[0])
        raise EnvironmentFault(f"The feed cannot be fetched: {reason}.") from error
    return bytes(raw)


def _heading_key(heading: str) -> str:
    """Reduce a heading to its letters and digits, so that its spacing and case do not matter."""
    return "".join(filter(str.isalnum, heading.lower()))


def _is_header(row: Row) -> bool:
    headings = {_heading_key(cell) for cell in row.cells.values()}
    return all(_heading_key(column) in headings for column in REQUIRED_COLUMNS)


def _parse(raw: bytes, source: str) -> dict[str, Advice]:
    rows = _read_rows(raw, source)
    header = next(row for row in rows if _is_header(row))
    columns = {_heading_key(heading): column for column, heading in header.cells.items()}

    def cell(row: Row, heading: str) -> str:
        column = columns.get(_heading_key(heading))
        return "" if column is None else row.cells.get(column, "").strip()

    rows_by_puid = defaultdict(list)
    for row in rows:
        puids = [match[0] for match in PUID.finditer(cell(row, URL_COLUMN).lower())]
        action = cell(row, ACTION_COLUMN)
        if puids and action and not action.lower().startswith(ACTIONS):
            choices = ", ".join(ACTIONS)
            raise BadSettings(f'{source}:{row.number}: "{action}" is not an action. NARA\'s begin with: {choices}.')
        advice = _advice(risk_level=cell(row, RISK_COLUMN), action=action, plan=cell(row, PLAN_COLUMN))
        for puid in puids:
            rows_by_puid[puid].append(_FeedRow(cell(row, NAME_COLUMN), advice))
    if not rows_by_puid:
        raise BadSettings(f"{source} has no row with a PUID in its PRONOM URL.")
    return {puid: _merge(feed_rows) for puid, feed_rows in rows_by_puid.items()}


def _read_rows(raw: bytes, source: str) -> list[Row]:
    text = delimited.decode(raw)[0]
    separator = delimited.separator_of(text, _is_header)
    if not separator:
        columns = ", ".join(REQUIRED_COLUMNS)
        raise BadSettings(f"{source} is not NARA's preservation plan as CSV: it needs the columns {columns}.")
    try:
        return delimited.read_rows(text, separator)
    except delimited.UnreadableCsv as error:
        raise BadSettings(f"{source}:{error.line}: It cannot be read: {error}.") from error


def _advice(risk_level: str, action: str, plan: str) -> Advice:
    """Interpret a row's cells, which are free text that begins with a key word."""
    return Advice(
        risk=next((risk for risk in Risk if risk_level.lower().startswith(risk)), Risk.UNKNOWN),
        transform=action.lower().startswith("transform"),
        plan=plan or action or "It gives no action.",
        is_open=not action.lower().startswith(("transform", "retain")),
    )


def _merge(rows: list[_FeedRow]) -> Advice:
    """Combine the rows that share a PUID. The most severe counts, but a Mac edition does not speak for the others."""
    general_rows = [row for row in rows if not FOR_MAC.search(row.format_name)]
    candidates = [row.advice for row in general_rows or rows]
    highest_risk = max((advice.risk for advice in candidates), key=list(Risk).index)
    # A row for "version not known" adds nothing where each version has a row under the same PUID.
    strongest = max(candidates, key=lambda advice: (advice.transform, not advice.is_open))
    merged = strongest._replace(risk=highest_risk)
    to_transform = [row.format_name for row in rows if row.advice.transform]
    if to_transform and not merged.transform:
        return merged._replace(note=f"The feed says to transform {' and '.join(to_transform)}, of the same PUID.")
    return merged
