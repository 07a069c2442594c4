"""The settings for running the service: its tasks, schedules and notices."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, field

from aipflow.settings.section import Positive, Section

NotifyEvent = Literal["refusal", "damage", "migration", "overdue"]
Days = Annotated[int, Meta(gt=0, le=36_500)]


class NotifySettings(Section, frozen=True):
    """`[[notify]]`: an Airflow notifier, and the events that it is sent."""

    notifier: Annotated[str, Meta(pattern=r"^\w+(\.\w+)+\Z")]
    arguments: dict[str, Any] = field(default_factory=dict)
    events: tuple[NotifyEvent, ...] = ("refusal", "damage", "migration", "overdue")


class ServiceSettings(Section, frozen=True):
    """`[service]`: how `aipflow serve` runs Airflow."""

    tasks: Positive = 8


class HousekeepingSettings(Section, frozen=True):
    """`[housekeeping]`: how much is kept of logs, of the history of runs, and of cached pictures."""

    log_days: Days = 30
    log_bytes: Annotated[int, Meta(ge=1_000_000)] = 1_000_000_000
    history_days: Days = 90
    preview_bytes: Annotated[int, Meta(ge=0)] = 1_000_000_000
    other_dags: tuple[str, ...] = ()  # names or patterns, for an Airflow that is not aipflow's own


class Schedules(Section, frozen=True):
    """`[schedules]`: when the DAGs run, as cron expressions."""

    watch: str = "0 2 * * *"
    audit: str = "0 3 * * *"
    replication: str = "30 * * * *"
    housekeeping: str = "0 4 * * *"

    def __post_init__(self) -> None:
        for name, schedule in msgspec.structs.asdict(self).items():
            if schedule and not _is_cron(schedule):
                raise ValueError(f'`{name}` is not a cron expression, such as "0 2 * * *", nor "" for never')


def _is_cron(text: str) -> bool:
    # croniter is slow to import, so the defaults are accepted without it.
    if text in {field.default for field in msgspec.structs.fields(Schedules)}:
        return True
    from croniter import croniter

    return bool(croniter.is_valid(text))
