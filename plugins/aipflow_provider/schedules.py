"""When the DAGs run, and what they share."""

from contextlib import suppress
from datetime import timedelta
from typing import Any

from airflow.sdk import AssetOrTimeSchedule, CronTriggerTimetable

from aipflow.errors import BadSettings
from aipflow.home import Home
from aipflow.settings import Schedules

DEFAULT_ARGS: dict[str, Any] = {"owner": "aipflow", "retries": 2, "retry_delay": timedelta(seconds=10)}
CONVERSIONS = "conversions"  # both a pool and, on a cluster, a queue


def scheduled(name: str, assets: Any = None) -> Any:
    """At the times that this setting under `schedules` gives, and on events of these assets."""
    schedules = Schedules()
    with suppress(BadSettings):  # a DAG that failed to load would vanish; its tasks will name the mistake
        schedules = Home().settings.schedules
    if not (cron := getattr(schedules, name)):
        return assets
    timetable = CronTriggerTimetable(cron, timezone="UTC")
    return timetable if assets is None else AssetOrTimeSchedule(timetable=timetable, assets=assets)
