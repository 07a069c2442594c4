"""What the catalogue knows of each AIP's copies."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import astuple
from sqlalchemy import ColumnElement, Engine, and_, case, delete, func, literal, or_, select, update

from aipflow.catalogue.database import day_of, fetch_rows, fetch_values, insert_rows, writing
from aipflow.catalogue.tables import copies, known_versions, replicas, versions
from aipflow.model.copies import NEEDS_ATTENTION, CopyCounts, CopyState, KnownVersion, ReplicaRecord
from aipflow.model.migration import MIGRATION_MESSAGE_START

IDS_IN_A_QUERY = 500
_COPIES_WITH_VERSIONS = copies.join(known_versions, copies.c.id == known_versions.c.id)


class MigrationVersion(NamedTuple):
    """A version of an AIP that a migration made."""

    aip: str
    number: int
    created: str
    message: str


class CopyIndex:
    """Each AIP's newest known version, and the state in which each of its copies was last seen.

    A copy's `name` is that of the storage or of a replica.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def known_version(self, identifier: str) -> KnownVersion | None:
        """Return the newest version that the archive is known to have held of an AIP."""
        rows = fetch_rows(self._engine, select(known_versions).where(known_versions.c.id == identifier))
        return KnownVersion(**rows[0]._mapping) if rows else None

    def known_ids(self) -> list[str]:
        """Return the ID of every AIP that the archive is known to have held, in order."""
        return fetch_values(self._engine, select(known_versions.c.id).order_by(known_versions.c.id))

    def record(
        self,
        states: Iterable[CopyState],
        known_version: KnownVersion | None = None,
        history: Iterable[tuple[int, str, str, int]] = (),
    ) -> None:
        """Record the states of copies and, if it is given, an AIP's known version.

        `history` has each version up to the known one: its number, time, message and bytes.
        """
        with writing(self._engine) as connection:
            if known_version:
                for table in (known_versions, versions):
                    connection.execute(delete(table).where(table.c.id == known_version.id))
                insert_rows(connection, versions, ((known_version.id, *version) for version in history))
                insert_rows(connection, known_versions, [astuple(known_version)])
            for state in states:
                connection.execute(delete(copies).where(copies.c.id == state.id, copies.c.copy == state.copy))
                insert_rows(connection, copies, [astuple(state)])

    def forget(self, identifier: str) -> None:
        """Forget an AIP's versions and all its copies."""
        with writing(self._engine) as connection:
            for table in (known_versions, copies, versions):
                connection.execute(delete(table).where(table.c.id == identifier))

    def replica(self, name: str) -> ReplicaRecord | None:
        """Return which disk or bucket a replica was when it was last used."""
        rows = fetch_rows(self._engine, select(replicas).where(replicas.c.name == name))
        return ReplicaRecord(**rows[0]._mapping) if rows else None

    def record_replica(self, record: ReplicaRecord, *, is_other_disk: bool = False) -> None:
        """Record which disk a replica is. If another has taken the old one's place, its states are forgotten."""
        with writing(self._engine) as connection:
            connection.execute(delete(replicas).where(replicas.c.name == record.name))
            insert_rows(connection, replicas, [astuple(record)])
            if is_other_disk:
                connection.execute(delete(copies).where(copies.c.copy == record.name))

    def follow_renaming(self, name: str, copy_id: str, names: Collection[str]) -> None:
        """Carry over what is known of a disk that had another name, which is no longer among `names`."""
        former = select(replicas.c.name).where(replicas.c.copy == copy_id, replicas.c.name.not_in(names))
        with writing(self._engine) as connection:
            if old_name := connection.scalar(former):
                for column in (replicas.c.name, copies.c.copy):
                    connection.execute(delete(column.table).where(column == name))
                    connection.execute(update(column.table).where(column == old_name).values({column: name}))

    def forget_state(self, identifier: str, name: str) -> None:
        """Forget one copy of an AIP."""
        with writing(self._engine) as connection:
            connection.execute(delete(copies).where(copies.c.id == identifier, copies.c.copy == name))

    def states(self, identifier: str) -> dict[str, CopyState]:
        """Return the state of each copy of an AIP, by the copy's name."""
        return {state.copy: state for state in self._states(copies.c.id == identifier)}

    def with_status(self, statuses: Collection[str], names: Collection[str]) -> list[CopyState]:
        """Return the states on these copies that have one of these statuses."""
        return self._states(and_(copies.c.status.in_(statuses), copies.c.copy.in_(names)))

    def _states(self, condition: ColumnElement[bool]) -> list[CopyState]:
        query = select(copies).where(condition).order_by(copies.c.id)
        return [CopyState(*row) for row in fetch_rows(self._engine, query)]

    def lagging(self, name: str, levels: Collection[str], *, takes_cold: bool) -> list[str]:
        """Return the AIPs that a replica should have and lacks, and those of which it has an older version."""
        is_wanted = or_(known_versions.c.level.in_(levels), and_(known_versions.c.cold, literal(takes_cold)))
        is_lacking = and_(copies.c.id.is_(None), is_wanted)
        is_older = copies.c.version < known_versions.c.version
        return self._known_ids_where(name, or_(is_lacking, is_older))

    def not_on(self, name: str) -> list[str]:
        """Return the AIPs that this copy is not known to have."""
        return self._known_ids_where(name, copies.c.id.is_(None))

    def _known_ids_where(self, name: str, condition: ColumnElement[bool]) -> list[str]:
        """Return the known AIPs whose state on this copy, or lack of one, meets a condition."""
        joined = known_versions.outerjoin(copies, and_(copies.c.id == known_versions.c.id, copies.c.copy == name))
        query = select(known_versions.c.id).select_from(joined).where(condition).order_by(known_versions.c.id)
        return fetch_values(self._engine, query)

    def cold_only(self) -> int:
        """Count the AIPs that ask for cold storage."""
        with self._engine.connect() as connection:
            return connection.scalar(select(func.count()).select_from(known_versions).where(known_versions.c.cold)) or 0

    def longest_unchecked(self, names: Collection[str], due: Mapping[str, str] | None) -> list[tuple[str, int]]:
        """Return each AIP with its bytes on these copies, the longest unchecked first.

        With `due`, as in `counts`, only those that need attention or are due for an audit are returned.
        """
        oldest_check = func.min(copies.c.checked)
        # Times are to the second, so within one an AIP that was audited comes after one that never was.
        was_audited = func.min(case((copies.c.status == "written", 0), else_=1))
        query = (
            select(copies.c.id, func.sum(copies.c.bytes))
            .select_from(_COPIES_WITH_VERSIONS)
            .where(copies.c.copy.in_(names))
            .group_by(copies.c.id, known_versions.c.level)
            .order_by(oldest_check, was_audited, copies.c.id)
        )
        if due:
            needs_attention = _count_where(copies.c.status.in_(NEEDS_ATTENTION)) > 0
            query = query.having(or_(oldest_check <= _time_for_level(due), needs_attention))
        return [(identifier, int(size)) for identifier, size in fetch_rows(self._engine, query)]

    def sizes(self, identifiers: Sequence[str], names: Collection[str]) -> dict[str, int]:
        """Return the bytes that each of these AIPs has on these copies together."""
        totals = select(copies.c.id, func.sum(copies.c.bytes)).where(copies.c.copy.in_(names)).group_by(copies.c.id)
        sizes = dict.fromkeys(identifiers, 0)
        for start in range(0, len(identifiers), IDS_IN_A_QUERY):
            query = totals.where(copies.c.id.in_(identifiers[start : start + IDS_IN_A_QUERY]))
            sizes.update((identifier, int(size)) for identifier, size in fetch_rows(self._engine, query))
        return sizes

    def counts(self, name: str, due: Mapping[str, str], overdue: Mapping[str, str]) -> CopyCounts:
        """Count the AIPs on one copy by the state of their audits.

        `due` and `overdue` give a time for each preservation level. An AIP last checked by then is due, or overdue.
        """
        is_due = copies.c.checked <= _time_for_level(due)
        # A copy that was found faulty without being read has no date, and is reported as faulty instead.
        is_overdue = and_(copies.c.checked != "", copies.c.checked <= _time_for_level(overdue))
        is_verified = and_(copies.c.status.in_(("intact", "repaired", "cold")), ~is_due)
        columns = {
            "aips": func.count(),
            "bytes": func.coalesce(func.sum(copies.c.bytes), 0),
            "due": _count_where(is_due),
            "overdue": _count_where(is_overdue),
            "verified": _count_where(is_verified),
        }
        for status in ("written", "cold", *NEEDS_ATTENTION):
            columns[status] = _count_where(copies.c.status == status)
        query = (
            select(func.min(copies.c.checked), *columns.values())
            .select_from(_COPIES_WITH_VERSIONS)
            .where(copies.c.copy == name)
        )
        with self._engine.connect() as connection:
            oldest_check, *numbers = connection.execute(query).one()
        counts = {field: int(number) for field, number in zip(columns, numbers, strict=True)}
        return CopyCounts(oldest_check=oldest_check or "", **counts)

    def growth(self) -> list[tuple[str, int]]:
        """Return each day on which something was stored, with the bytes that were."""
        day = day_of(versions.c.created)
        query = select(day, func.sum(versions.c.bytes)).group_by(day).order_by(day)
        return [(date, int(size)) for date, size in fetch_rows(self._engine, query)]

    def migrations(self, limit: int) -> list[MigrationVersion]:
        """Return the newest versions that migrations made."""
        query = (
            select(versions.c.id, versions.c.number, versions.c.created, versions.c.message)
            # An OCFL inventory stores nothing but its message to tell what made a version.
            .where(versions.c.message.startswith(MIGRATION_MESSAGE_START))
            .order_by(versions.c.created.desc())
            .limit(limit)
        )
        return [
            MigrationVersion(aip=row.id, number=row.number, created=row.created, message=row.message)
            for row in fetch_rows(self._engine, query)
        ]


def _count_where(condition: ColumnElement[bool]) -> ColumnElement[int]:
    return func.coalesce(func.sum(case((condition, 1), else_=0)), 0)


def _time_for_level(times: Mapping[str, str]) -> ColumnElement[str]:
    """Return SQL that picks, of these times, the one for each AIP's preservation level."""
    return case(dict(times), value=known_versions.c.level)
