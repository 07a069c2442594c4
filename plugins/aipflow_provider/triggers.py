"""The triggers that start a DAG when something changes outside Airflow."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from typing import Any, Protocol

from airflow.triggers.base import BaseEventTrigger, TriggerEvent
from asgiref.sync import sync_to_async

from aipflow_provider.campaign import count_active_runs
from aipflow_provider.connections import share_connections

POLL_SECONDS = 2


class _Watcher(Protocol):
    def has_news(self) -> bool: ...


def _any_has_news(watchers: Sequence[_Watcher]) -> bool:
    news = [watcher.has_news() for watcher in watchers]  # each is asked, so that one event stands for all
    return any(news)


async def _events(*watchers: _Watcher) -> AsyncIterator[TriggerEvent]:
    # A question to Airflow from a thread reaches the triggerer's event loop only by way of asgiref.
    any_has_news = sync_to_async(_any_has_news, thread_sensitive=False)
    while True:
        if await any_has_news(watchers):
            yield TriggerEvent({})  # type: ignore[no-untyped-call]
        await asyncio.sleep(POLL_SECONDS)


class ChangeTrigger(BaseEventTrigger):
    """Fires when the policy, the risk feed, the settings or the holdings have changed since a DAG last ran.

    :param marker: the file in the home's `state` folder in which that DAG records what it last saw.
    """

    def __init__(self, marker: str) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.marker = marker

    def serialize(self) -> tuple[str, dict[str, Any]]:
        """Return the class path and arguments with which the triggerer recreates this trigger."""
        return "aipflow_provider.triggers.ChangeTrigger", {"marker": self.marker}

    def run(self) -> AsyncIterator[TriggerEvent]:
        """Poll the home, and yield an event whenever there is something new."""
        from aipflow.workflows.watch.stamp import ChangeWatcher

        return _events(ChangeWatcher(self.marker))


class InboxTrigger(BaseEventTrigger):
    """Fires when a delivery has finished arriving in the inbox, or under a watched prefix on S3.

    :param updates: watch for updates of existing AIPs, instead of new deliveries.
    """

    def __init__(self, updates: bool) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.updates = updates

    def serialize(self) -> tuple[str, dict[str, Any]]:
        """Return the class path and arguments with which the triggerer recreates this trigger."""
        return "aipflow_provider.triggers.InboxTrigger", {"updates": self.updates}

    def run(self) -> AsyncIterator[TriggerEvent]:
        """Poll the home, and yield an event whenever there is something new."""
        from aipflow.workflows.ingest.inbox.remote_watching import PrefixWatcher
        from aipflow.workflows.ingest.inbox.waiting import InboxWatcher
        from aipflow.workflows.ingest.lost_runs import LostRunWatcher

        share_connections()
        return _events(
            InboxWatcher(updates=self.updates),
            PrefixWatcher(updates=self.updates),
            LostRunWatcher(count_active_runs, updates=self.updates),
        )
