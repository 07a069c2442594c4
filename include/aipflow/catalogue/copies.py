"""What the catalogue knows of each AIP's copies."""

from collections.abc import Collection, Iterable, Mapping

from msgspec.structs import astuple
from sqlalchemy import ColumnElement, Engine, and_, case, delete, func, literal_column, or_, select

from aipflow.catalogue.database import insert_rows, writing
from aipflow.catalogue.tables import copies, versions, witnesses
from aipflow.model.copies import CopyState, Witness


class CopyIndex:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def witness(self, identifier: str) -> Witness | None:
        with self._engine.connect() as connection:
            row = connection.execute(select(witnesses).where(witnesses.c.id == identifier)).first()
        return Witness(*row) if row else None

    def witnessed(self) -> list[str]:
        with self._engine.connect() as connection:
            return list(connection.scalars(select(witnesses.c.id).order_by(witnesses.c.id)))

    def record(
        self,
        states: Iterable[CopyState],
        witness: Witness | None = None,
        history: Iterable[tuple[int, str, str, int]] = (),
    ) -> None:
        """`history` has each of the witnessed versions: its number, time, message and bytes."""
        with writing(self._engine) as connection:
            if witness:
                for table in (witnesses, versions):
                    connection.execute(delete(table).where(table.c.id == witness.id))
                insert_rows(connection, versions, ((witness.id, *version) for version in history))
                insert_rows(connection, witnesses, [astuple(witness)])
            for state in states:
                connection.execute(delete(copies).where(copies.c.id == state.id, copies.c.copy == state.copy))
                insert_rows(connection, copies, [astuple(state)])

    def forget(self, identifier: str) -> None:
        with writing(self._engine) as connection:
            for table in (witnesses, copies, versions):
                connection.execute(delete(table).where(table.c.id == identifier))

    def forget_copy(self, name: str) -> None:
        with writing(self._engine) as connection:
            connection.execute(delete(copies).where(copies.c.copy == name))

    def states(self, identifier: str) -> dict[str, CopyState]:
        return {state.copy: state for state in self._states(copies.c.id == identifier)}

    def damaged(self) -> list[CopyState]:
        return self._states(copies.c.status == "damaged")

    def _states(self, condition: ColumnElement[bool]) -> list[CopyState]:
        with self._engine.connect() as connection:
            return [
                CopyState(*row) for row in connection.execute(select(copies).where(condition).order_by(copies.c.id))
            ]

    def lagging(self, name: str, levels: Collection[str]) -> list[str]:
        """The AIPs of these levels that a replica lacks, and those of which it has an older version."""
        joined = witnesses.outerjoin(copies, and_(copies.c.id == witnesses.c.id, copies.c.copy == name))
        lacks = and_(copies.c.id.is_(None), witnesses.c.level.in_(levels))
        query = select(witnesses.c.id).select_from(joined).where(or_(lacks, copies.c.version < witnesses.c.version))
        with self._engine.connect() as connection:
            return list(connection.scalars(query.order_by(witnesses.c.id)))

    def longest_unchecked(self, names: Collection[str], due: Mapping[str, str] | None) -> list[tuple[str, int]]:
        """Each AIP with the bytes in these copies. With `due`, only those that are damaged or due."""
        oldest = func.min(copies.c.checked)
        query = select(copies.c.id, func.sum(copies.c.bytes)).join_from(
            copies, witnesses, copies.c.id == witnesses.c.id
        )
        query = query.where(copies.c.copy.in_(names)).group_by(copies.c.id, witnesses.c.level)
        if due:
            is_damaged = func.max(case((copies.c.status == "damaged", 1), else_=0)) == 1
            query = query.having(or_(oldest <= case(dict(due), value=witnesses.c.level), is_damaged))
        # Times are to the second, so within one an AIP that was audited comes after one that never was.
        was_audited = func.min(case((copies.c.status == "written", 0), else_=1))
        with self._engine.connect() as connection:
            return [
                (name, int(size)) for name, size in connection.execute(query.order_by(oldest, was_audited, copies.c.id))
            ]

    def summary(self, name: str, due: Mapping[str, str], overdue: Mapping[str, str]) -> tuple[int, int, int, int, str]:
        """Of one copy: its AIPs and bytes; how many are due for an audit, and overdue; and the oldest check."""
        late, later = (
            func.sum(case((copies.c.checked <= case(dict(by), value=witnesses.c.level), 1), else_=0))
            for by in (due, overdue)
        )
        query = select(func.count(), func.sum(copies.c.bytes), late, later, func.min(copies.c.checked))
        query = query.join_from(copies, witnesses, copies.c.id == witnesses.c.id).where(copies.c.copy == name)
        with self._engine.connect() as connection:
            count, size, due_now, overdue_now, oldest = connection.execute(query).one()
        return count, int(size or 0), int(due_now or 0), int(overdue_now or 0), oldest or ""

    def repaired(self) -> list[CopyState]:
        return self._states(copies.c.status == "repaired")

    def growth(self) -> list[tuple[str, int]]:
        """The bytes that were stored on each day."""
        day = func.substr(versions.c.created, literal_column("1"), literal_column("10"))
        with self._engine.connect() as connection:
            return [
                (name, int(size))
                for name, size in connection.execute(
                    select(day, func.sum(versions.c.bytes)).group_by(day).order_by(day)
                )
            ]

    def migrations(self, limit: int) -> list[tuple[str, int, str, str]]:
        """The newest versions that a migration made: the AIP, the number, the time and the message."""
        columns = versions.c.id, versions.c.number, versions.c.created, versions.c.message
        query = (
            select(*columns).where(versions.c.message.startswith("Migration of")).order_by(versions.c.created.desc())
        )
        with self._engine.connect() as connection:
            return [(name, number, time, text) for name, number, time, text in connection.execute(query.limit(limit))]
