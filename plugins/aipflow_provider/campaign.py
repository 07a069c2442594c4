"""What starts the migration DAG when work that was put off may go on, so that no task has to wait for that."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any

from airflow.sdk import Asset, AssetWatcher
from airflow.triggers.base import BaseEventTrigger, TriggerEvent
from asgiref.sync import sync_to_async

POLL_SECONDS = 5


def count_active_runs(dag_id: str, run_ids: list[str]) -> int:
    """Return how many of these runs Airflow has queued or is running. Call this from a task or a trigger."""
    from airflow.sdk.execution_time.task_runner import RuntimeTaskInstance

    return RuntimeTaskInstance.get_dr_count(dag_id, run_ids=run_ids, states=["queued", "running"])


class CampaignTrigger(BaseEventTrigger):
    """Fires when migration was held back, and a window has opened, a budget is renewed, or a person has resumed."""

    def serialize(self) -> tuple[str, dict[str, Any]]:
        """Return the class path and arguments with which the triggerer recreates this trigger."""
        return "aipflow_provider.campaign.CampaignTrigger", {}

    async def run(self) -> AsyncIterator[TriggerEvent]:
        """Poll the home, and yield an event whenever a run should start."""
        from aipflow.workflows.migration.campaign.watcher import CampaignWatcher

        # A question to Airflow from a thread reaches the triggerer's event loop only by way of asgiref.
        has_news = sync_to_async(CampaignWatcher(count_active_runs).has_news, thread_sensitive=False)
        while True:
            if await has_news():
                yield TriggerEvent({})  # type: ignore[no-untyped-call]
            await asyncio.sleep(POLL_SECONDS)


MIGRATIONS_MAY_GO_ON = Asset(
    name="aipflow_migrations_may_go_on",
    uri="aipflow://migrations-may-go-on",
    watchers=[AssetWatcher("aipflow_campaign", CampaignTrigger())],  # type: ignore[no-untyped-call]
)
