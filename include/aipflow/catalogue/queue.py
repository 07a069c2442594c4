"""The migrations that are due. An asset event only wakes the DAG, as events merge and a paused DAG misses them."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import Engine, delete, select, update

from aipflow.catalogue.database import fetch_values, insert_rows, writing
from aipflow.catalogue.tables import queue
from aipflow.model.text import timestamp


class QueueEntry(NamedTuple):
    """The work on one AIP that needs approval, or the work on it that needs none."""

    aip: str
    needs_approval: bool


class MigrationQueue:
    """The AIPs with migrations due, and the DAG run that has taken each."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def refill(self, due: Collection[QueueEntry]) -> list[QueueEntry]:
        """Make these the entries that wait, less any that a run has taken. Return those that wait."""
        with writing(self._engine) as connection:
            connection.execute(delete(queue).where(queue.c.run == ""))
            taken = {QueueEntry(row.id, row.approval) for row in connection.execute(select(queue))}
            waiting = [entry for entry in due if entry not in taken]
            insert_rows(connection, queue, ((entry.aip, entry.needs_approval, "", "") for entry in waiting))
        return waiting

    def take(self, run: str) -> list[QueueEntry]:
        """Give a run all that is waiting. Return that, with what the run took before."""
        with writing(self._engine) as connection:
            connection.execute(update(queue).where(queue.c.run == "").values(run=run, taken=timestamp()))
            rows = connection.execute(select(queue).where(queue.c.run == run).order_by(queue.c.id))
            return [QueueEntry(row.id, row.approval) for row in rows]

    def give_back(self, run: str, *, approval: bool) -> None:
        """Remove a run's entries that need approval, or those that need none. A refill adds what is still due."""
        with writing(self._engine) as connection:
            connection.execute(delete(queue).where(queue.c.run == run, queue.c.approval == approval))

    def runs(self) -> list[str]:
        """Return the runs that have taken entries, and not given them back."""
        return fetch_values(self._engine, select(queue.c.run).where(queue.c.run != "").distinct())

    def clear(self) -> None:
        """Remove every entry, whether or not a run has taken it."""
        with writing(self._engine) as connection:
            connection.execute(delete(queue))
