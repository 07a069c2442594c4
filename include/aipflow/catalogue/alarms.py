"""A quick question that tells whether the catalogue's slower sums must be asked for again."""

from sqlalchemy import Engine, func, select

from aipflow.catalogue.database import fetch_rows
from aipflow.catalogue.tables import copies
from aipflow.model.copies import NEEDS_ATTENTION


def count_troubled_copies(engine: Engine) -> dict[str, int]:
    """Count the copies of AIPs that need attention, by status. It reads only the index of statuses."""
    query = (
        select(copies.c.status, func.count().label("copies"))
        .where(copies.c.status.in_(NEEDS_ATTENTION))
        .group_by(copies.c.status)
    )
    return {row.status: row.copies for row in fetch_rows(engine, query)}
