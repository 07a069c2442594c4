"""What wakes a DAG from outside Airflow."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any

from airflow.triggers.base import BaseEventTrigger, TriggerEvent

POLL_SECONDS = 2


class ChangeTrigger(BaseEventTrigger):
    """Fires when the policy, the risk feed, the settings or the holdings have changed since a DAG left its `marker`."""

    def __init__(self, marker: str) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.marker = marker

    def serialize(self) -> tuple[str, dict[str, Any]]:
        return "aipflow_provider.triggers.ChangeTrigger", {"marker": self.marker}

    async def run(self) -> AsyncIterator[TriggerEvent]:
        from aipflow.workflows.watch.stamp import ChangeWatcher

        watcher = ChangeWatcher(self.marker)
        while True:
            if await asyncio.to_thread(watcher.has_news):
                yield TriggerEvent({})  # type: ignore[no-untyped-call]
            await asyncio.sleep(POLL_SECONDS)
