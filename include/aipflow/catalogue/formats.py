"""What the catalogue knows of formats, for the technology watch."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, Engine, distinct, func, select

from aipflow.catalogue.database import day_of, fetch_rows, fetch_values, insert_rows
from aipflow.catalogue.tables import administration, aips, failed_attempts, files, format_names, formats
from aipflow.model.format import Format
from aipflow.model.migration import FailedAttempt, Form
from aipflow.model.outcome import Review
from aipflow.model.proof import ProofSummary

# A person's decision holds for a target, whatever the recipe. The column `recipe` then has that, after this prefix.
TARGET_PREFIX = "target:"


class FormatRecords(NamedTuple):
    """All that the watch needs to know of one AIP."""

    forms: list[Form]
    failed_attempts: list[FailedAttempt]
    identified_by: str
    proofs: Sequence[ProofSummary] = ()
    containers: Sequence[Form] = ()


class FormatGroup(NamedTuple):
    """Files of one format that every rule treats alike."""

    puid: str
    others: str  # the PUIDs of their other forms, with spaces between
    is_cold: bool
    files: int
    bytes: int
    aip: str = ""  # empty where AIPs are summed
    place: str = ""  # empty where places are summed
    is_payload: bool = True


class FailedAttemptRow(NamedTuple):
    """A conversion that failed or that a person undid, with the AIP that it was tried on."""

    aip: str
    title: str
    place: str
    puid: str
    recipe: str
    kind: str
    time: str
    reason: str
    is_cold: bool

    @property
    def target(self) -> str:
        """The PUID of the result that a person does not want; empty for any."""
        return self.recipe.removeprefix(TARGET_PREFIX) if self.recipe.startswith(TARGET_PREFIX) else ""


def record_formats(connection: Connection, key: int, records: FormatRecords) -> None:
    """Record the files, the formats and the failed attempts of the AIP with this key."""
    insert_rows(connection, files, _file_rows(key, records.forms))
    insert_rows(connection, formats, _format_rows(key, records.forms))
    record_names(connection, (form.format for form in records.forms))
    insert_rows(connection, failed_attempts, _attempt_rows(key, records))


def _file_rows(key: int, forms: Iterable[Form]) -> Iterator[tuple[object, ...]]:
    for form in forms:
        yield key, form.place, form.size, form.format.puid, " ".join(form.others), form.is_payload, form.is_cold


def _format_rows(key: int, forms: Iterable[Form]) -> Iterator[tuple[object, ...]]:
    counts = Counter[tuple[str, str, bool]]()
    sizes = Counter[tuple[str, str, bool]]()
    for form in forms:
        if form.is_payload:
            group = (form.format.puid, " ".join(form.others), form.is_cold)
            counts[group] += 1
            sizes[group] += form.size
    for group, count in counts.items():
        puid, others, is_cold = group
        yield key, puid, others, is_cold, count, sizes[group]


def _attempt_rows(key: int, records: FormatRecords) -> Iterator[tuple[object, ...]]:
    cold_places = {form.place for form in records.forms if form.is_cold}
    for attempt in records.failed_attempts:
        is_cold = attempt.place in cold_places
        recipe = TARGET_PREFIX + attempt.target if attempt.target else attempt.recipe
        yield key, attempt.place, attempt.puid, recipe, attempt.kind, attempt.time, attempt.reason, is_cold


def record_names(connection: Connection, file_formats: Iterable[Format]) -> None:
    """Record the names of those formats that the catalogue has not seen before."""
    names = {entry.puid: f"{entry.name} {entry.version}".strip() for entry in file_formats}
    known = set(connection.scalars(select(format_names.c.puid).where(format_names.c.puid.in_(names))))
    insert_rows(connection, format_names, ((puid, name) for puid, name in names.items() if puid not in known))


class FormatIndex:
    """The formats of the files that are held, and the migrations that have failed."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def names(self) -> dict[str, str]:
        """Return each format's name, by its PUID."""
        return {row.puid: row.name for row in fetch_rows(self._engine, select(format_names))}

    def aips_by_format(self) -> dict[str, int]:
        """Count, by PUID, the AIPs whose payload has that format."""
        query = select(formats.c.puid, func.count(distinct(formats.c.aip)).label("aips")).group_by(formats.c.puid)
        return {row.puid: row.aips for row in fetch_rows(self._engine, query)}

    def groups(self, by_path: Collection[str]) -> Iterator[FormatGroup]:
        """Yield groups that are summed over all AIPs. The formats `by_path` come file by file instead."""
        alike = (formats.c.puid, formats.c.others, formats.c.cold)
        query = (
            select(*alike, func.sum(formats.c.files), func.sum(formats.c.bytes))
            .where(formats.c.puid.not_in(by_path))
            .group_by(*alike)
        )
        for puid, others, is_cold, count, size in fetch_rows(self._engine, query):
            yield FormatGroup(puid=puid, others=others, is_cold=is_cold, files=int(count), bytes=int(size))
        yield from self._single_files(by_path)

    def groups_in_each_aip(self, puids: Collection[str], by_path: Collection[str]) -> Iterator[FormatGroup]:
        """Yield each AIP's groups of these formats. Those that are also `by_path` come file by file instead."""
        query = (
            select(aips.c.id, formats.c.puid, formats.c.others, formats.c.cold, formats.c.files, formats.c.bytes)
            .join_from(formats, aips, formats.c.aip == aips.c.key)
            .where(formats.c.puid.in_(puids), formats.c.puid.not_in(by_path))
            .order_by(aips.c.key)
        )
        for aip, puid, others, is_cold, count, size in fetch_rows(self._engine, query):
            yield FormatGroup(aip=aip, puid=puid, others=others, is_cold=is_cold, files=count, bytes=size)
        yield from self._single_files([puid for puid in by_path if puid in puids])

    def _single_files(self, puids: Collection[str]) -> Iterator[FormatGroup]:
        """Yield a group of one for each file in these formats, whether it is payload or not."""
        query = (
            select(aips.c.id, files.c.puid, files.c.others, files.c.cold, files.c.place, files.c.payload, files.c.size)
            .join_from(files, aips, files.c.aip == aips.c.key)
            .where(files.c.puid.in_(puids))
        )
        for aip, puid, others, is_cold, place, is_payload, size in fetch_rows(self._engine, query):
            yield FormatGroup(
                aip=aip,
                puid=puid,
                others=others,
                is_cold=is_cold,
                place=place,
                is_payload=is_payload,
                files=1,
                bytes=size,
            )

    def failed_attempts(self) -> list[FailedAttemptRow]:
        """Return every conversion that failed or that a person undid, newest first."""
        query = (
            select(aips.c.id, aips.c.title, failed_attempts)
            .join_from(failed_attempts, aips, failed_attempts.c.aip == aips.c.key)
            .order_by(failed_attempts.c.time.desc(), aips.c.id, failed_attempts.c.place)
        )
        return [
            FailedAttemptRow(
                aip=row.id,
                title=row.title,
                place=row.place,
                puid=row.puid,
                recipe=row.recipe,
                kind=row.kind,
                time=row.time,
                reason=row.reason,
                is_cold=row.cold,
            )
            for row in fetch_rows(self._engine, query)
        ]

    def reviews_due(self, today: str) -> list[Review]:
        """Return the retention reviews that are due. A date that is only a year or a month is due from its start."""
        date = administration.c.value
        query = (
            select(aips.c.id, aips.c.title, date)
            .join_from(administration, aips, administration.c.aip == aips.c.key)
            .where(administration.c.field == "retention_review_date", day_of(date) <= today)
            .order_by(date, aips.c.id)
        )
        return [Review(id=row.id, title=row.title, date=row.value) for row in fetch_rows(self._engine, query)]

    def signatures(self) -> list[str]:
        """Return the label of each set of signatures that some AIP was last identified with."""
        labels = fetch_values(self._engine, select(aips.c.identified_by).distinct())
        return [label for label in labels if label]

    def identified_by(self, labels: Collection[str]) -> list[str]:
        """Return the AIPs that were last identified with these signatures, those with unknown files first."""
        has_unknown = aips.c.key.in_(select(formats.c.aip).where(formats.c.puid == ""))
        query = select(aips.c.id).where(aips.c.identified_by.in_(labels)).order_by(has_unknown.desc(), aips.c.key)
        return fetch_values(self._engine, query)
