"""What the catalogue knows of each AIP's copies."""

from collections.abc import Collection, Iterable, Mapping

from msgspec.structs import astuple
from sqlalchemy import ColumnElement, Engine, and_, case, delete, func, or_, select

from aipflow.catalogue.database import insert_rows, writing
from aipflow.catalogue.tables import copies, witnesses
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

    def record(self, states: Iterable[CopyState], witness: Witness | None = None) -> None:
        with writing(self._engine) as connection:
            if witness:
                connection.execute(delete(witnesses).where(witnesses.c.id == witness.id))
                insert_rows(connection, witnesses, [astuple(witness)])
            for state in states:
                connection.execute(delete(copies).where(copies.c.id == state.id, copies.c.copy == state.copy))
                insert_rows(connection, copies, [astuple(state)])

    def forget(self, identifier: str) -> None:
        with writing(self._engine) as connection:
            for table in (witnesses, copies):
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
