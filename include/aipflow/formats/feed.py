"""The risk feed: the preservation plan of the US National Archives (NARA), as CSV."""

import hashlib
import re
import time
from pathlib import Path
from typing import NamedTuple

from aipflow.delivery import delimited
from aipflow.delivery.spreadsheet import Row
from aipflow.disk import write_atomically
from aipflow.errors import BadSettings, EnvironmentFault
from aipflow.home import Home
from aipflow.model.finding import Finding, warning
from aipflow.model.policy import PUID, Risk

COLUMNS = ("PRONOM URL", "NARA Risk Level", "NARA Preservation Action")
PLAN = "NARA Proposed Preservation Plan"
ACTIONS = ("transform", "retain", "identify")
LARGEST = 64 * 2**20


class Advice(NamedTuple):
    risk: Risk
    transform: bool  # risk alone is no reason to: JPEG is a moderate risk, and is retained
    plan: str


def is_url(source: str) -> bool:
    return source.lower().startswith(("http://", "https://"))


def feed_file(home: Home, source: str) -> Path:
    """For a URL, the last good download."""
    if is_url(source):
        return home.state / f"feed-{hashlib.sha256(source.encode()).hexdigest()[:16]}.csv"
    return home.path / Path(source).expanduser()


def read_feed(home: Home, source: str, *, refresh: bool = True) -> tuple[dict[str, Advice], list[Finding]]:
    """By PUID. A feed that is out of reach gives a warning, as the policy alone must go on working."""
    if not source:
        return {}, []
    path, findings = feed_file(home, source), []
    if is_url(source):
        age = time.time() - path.stat().st_mtime if path.exists() else None
        if refresh and (age is None or age >= home.settings.watch.feed_hours * 3600):
            try:
                _parse(raw := _download(source), source)
                write_atomically(path, raw)
            except (EnvironmentFault, BadSettings) as fault:
                used = "There is no earlier copy" if age is None else f"A copy {age / 86400:.0f} days old is used"
                findings.append(warning("WATCH-FEED", source, f"{fault} {used}."))
        if not path.exists():
            return {}, findings
    elif not path.is_file():
        raise BadSettings(f"There is no risk feed {path}.")
    return _parse(path.read_bytes(), source), findings


def _download(url: str) -> bytes:
    import httpx  # slow to import

    raw = bytearray()
    try:
        with httpx.stream("GET", url, follow_redirects=True, timeout=60) as response:
            for block in response.raise_for_status().iter_bytes():
                raw += block
                if len(raw) > LARGEST:
                    raise EnvironmentFault(f"The feed is over {LARGEST:,} bytes.")
    except (httpx.HTTPError, httpx.InvalidURL) as fault:
        raise EnvironmentFault(f"The feed cannot be fetched: {str(fault).splitlines()[0]}.") from fault
    return bytes(raw)


def _key(heading: str) -> str:
    return "".join(filter(str.isalnum, heading.lower()))


def _is_header(row: Row) -> bool:
    return set(map(_key, COLUMNS)) <= set(map(_key, row.cells.values()))


def _parse(raw: bytes, source: str) -> dict[str, Advice]:
    text = delimited.decode(raw)[0]
    if not (separator := delimited.separator_of(text, _is_header)):
        raise BadSettings(
            f"{source} is not NARA's preservation plan as CSV: it needs the columns {', '.join(COLUMNS)}."
        )
    try:
        rows = delimited.read_rows(text, separator)
    except delimited.UnreadableCsv as fault:
        raise BadSettings(f"{source}:{fault.line}: It cannot be read: {fault}.") from fault
    header = next(filter(_is_header, rows))
    columns = {_key(heading): column for column, heading in header.cells.items()}
    feed: dict[str, Advice] = {}
    for row in rows:
        url, level, action, plan = (row.cells.get(columns.get(_key(name), 0), "").strip() for name in (*COLUMNS, PLAN))
        risk = next((risk for risk in Risk if level.lower().startswith(risk)), Risk.UNKNOWN)
        if PUID.search(url.lower()) and action and not action.lower().startswith(ACTIONS):
            raise BadSettings(
                f'{source}:{row.number}: "{action}" is no action. NARA\'s begin with: {", ".join(ACTIONS)}.'
            )
        for puid in (match[0] for match in re.finditer(PUID, url.lower())):
            said = [
                Advice(risk, action.lower().startswith("transform"), plan or action),
                *filter(None, [feed.get(puid)]),
            ]
            # Where rows share a PUID and disagree, the gravest counts.
            gravest = max((one.risk for one in said), key=list(Risk).index)
            feed[puid] = max(said, key=lambda one: one.transform)._replace(risk=gravest)
    if not feed:
        raise BadSettings(f"{source} has no row with a PUID in its PRONOM URL.")
    return feed
