"""Reading the parts of the archive's health one by one, so that one which cannot be read hides no other."""

import logging
from collections.abc import Callable
from typing import TypeVar

from aipflow.errors import describe
from aipflow.model.overview import Concern, HealthPart
from aipflow.model.text import writable

Figures = TypeVar("Figures")

SUBJECTS = {
    HealthPart.AIRFLOW: "The state of Airflow's runs",
    HealthPart.CAMPAIGN: "The state of migration",
    HealthPart.COUNTERS: "The count of deliveries",
    HealthPart.DISKS: "The free space of a disk",
    HealthPart.INBOX: "What waits in the inbox",
    HealthPart.WORK: "What is being ingested",
}

log = logging.getLogger(__name__)


class Reading:
    """The concerns that reading some parts has raised, and which of those parts could not be read."""

    def __init__(self) -> None:
        self.concerns: list[Concern] = []
        self.unreadable: list[HealthPart] = []

    def attempt(self, part: HealthPart, read: Callable[[], Figures]) -> Figures | None:
        """Return what `read` returns. If it raises, note that as a serious concern, and return None."""
        try:
            return read()
        except Exception as error:  # whatever it is, a database's error or a bug, the figure is unknown
            log.debug("The part %s cannot be read", part, exc_info=True)
            text = writable(f"{SUBJECTS[part]} is not known. {describe(error)}")
            self.concerns.append(Concern("unknown", is_grave=True, text=text, subject=part.value))
            self.unreadable.append(part)
            return None
