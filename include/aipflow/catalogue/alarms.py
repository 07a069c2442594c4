"""A quick question that tells whether the catalogue's slower sums must be asked for again."""

from sqlalchemy import Engine, exists, select

from aipflow.catalogue.database import fetch_rows
from aipflow.catalogue.tables import copies
from aipflow.model.copies import NEEDS_ATTENTION


def troubles_present(engine: Engine) -> dict[str, bool]:
    """Tell for each status that needs attention whether any copy of an AIP has it. An index answers this at once."""
    query = select(*(exists().where(copies.c.status == status) for status in NEEDS_ATTENTION))
    [row] = fetch_rows(engine, query)
    return dict(zip(NEEDS_ATTENTION, row, strict=True))
