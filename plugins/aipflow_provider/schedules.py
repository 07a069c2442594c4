"""When the DAGs run, and what they share."""

from datetime import timedelta
from typing import Any

from airflow.sdk import AssetOrTimeSchedule, CronTriggerTimetable

from aipflow.errors import BadSettings
from aipflow.home import Home
from aipflow.settings import Settings
from aipflow_provider.operators.base import keep_reason

DEFAULT_ARGS: dict[str, Any] = {
    "owner": "aipflow",
    "retries": 4,
    "retry_delay": timedelta(seconds=10),
    "on_failure_callback": keep_reason,
}
# A report tries for a day, so that deliveries still get their outcome once the machine or its settings are mended.
PATIENT: dict[str, Any] = {"retries": 24 * 120, "retry_delay": timedelta(seconds=30)}
CONVERSIONS = "conversions"  # both a pool and, on a cluster, a queue


def settings() -> Settings:
    try:
        return Home().settings
    except BadSettings:  # a DAG that failed to load would vanish; its tasks will name the mistake
        return Settings()


def scheduled(name: str, assets: Any = None) -> Any:
    """At the times that this setting under `schedules` gives, and on events of these assets."""
    if not (cron := getattr(settings().schedules, name)):
        return assets
    timetable = CronTriggerTimetable(cron, timezone="UTC")
    return timetable if assets is None else AssetOrTimeSchedule(timetable=timetable, assets=assets)
