"""How many copies an AIP gets, and how often they are audited."""

from aipflow.model.copies import LEVELS
from aipflow.model.text import days_ago
from aipflow.settings import Settings
from aipflow.storage.replicas import replica_names
from aipflow.workflows.holdings import Holdings


def levels_on(holdings: Holdings, replica: str) -> list[str]:
    """Replicas are filled in the order of the settings. The storage itself is the first copy."""
    place, wanted = list(replica_names(holdings.home)).index(replica) + 2, holdings.home.settings.storage.copies
    return [level for level in LEVELS if getattr(wanted, level) >= place or not getattr(wanted, level)]


def lagging(holdings: Holdings, replica: str) -> list[str]:
    return holdings.catalogue().copies.lagging(replica, levels_on(holdings, replica))


def due_times(settings: Settings, grace_days: int = 0) -> dict[str, str]:
    """For each level, the time by which a copy's last check makes it due."""
    days = {level: getattr(settings.audit.days, level) + grace_days for level in LEVELS}
    return {level: days_ago(number) for level, number in days.items()}
