"""The migrations that are due. An asset event only wakes the DAG, as events merge and a paused DAG misses them."""

from collections.abc import Collection

from sqlalchemy import Engine, delete, select, update

from aipflow.catalogue.database import insert_rows, writing
from aipflow.catalogue.tables import queue
from aipflow.model.text import days_ago, timestamp

Entry = tuple[str, bool]  # an AIP, and whether this is the part of it that needs approval
APPROVAL_DAYS = 7
# A run that was killed or deleted never gives back what it took.
DAYS_TO_KEEP = {False: 1, True: APPROVAL_DAYS + 1}


class MigrationQueue:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def refill(self, due: Collection[Entry]) -> int:
        """Make these the queue. Gives how many of them no run has taken."""
        with writing(self._engine) as connection:
            for approval, days in DAYS_TO_KEEP.items():
                connection.execute(delete(queue).where(queue.c.approval == approval, queue.c.taken < days_ago(days)))
            taken = {(row.id, row.approval) for row in connection.execute(select(queue))}
            waiting = [(*entry, "", "") for entry in due if entry not in taken]
            insert_rows(connection, queue, waiting)
        return len(waiting)

    def take(self, run: str) -> list[Entry]:
        """All that is waiting, with what this run took before."""
        with writing(self._engine) as connection:
            connection.execute(update(queue).where(queue.c.run == "").values(run=run, taken=timestamp()))
            rows = connection.execute(select(queue).where(queue.c.run == run).order_by(queue.c.id))
            return [(row.id, row.approval) for row in rows]

    def give_back(self, run: str, *, approval: bool) -> None:
        with writing(self._engine) as connection:
            connection.execute(delete(queue).where(queue.c.run == run, queue.c.approval == approval))
