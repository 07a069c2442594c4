"""Keeps the requests to Airflow's API server from deadlocking on SQLite, which has one writer at a time.

Airflow writes its audit log from the server's event loop. If another request has written and not yet committed, the
loop waits for SQLite's lock, while that request waits for the loop. Both stall until one gets "Database error".
"""

import asyncio
from collections import deque
from typing import TYPE_CHECKING, Any

from airflow.configuration import conf

if TYPE_CHECKING:
    from starlette.types import ASGIApp, Message, Receive, Scope, Send

WRITING_METHODS = ("POST", "PUT", "PATCH", "DELETE")
# The dashboard is left out, as it calls these routes while it handles a request of its own.
AIRFLOW_ROUTES = ("/api/v2/", "/execution/", "/ui/")


class SingleWriter:
    """ASGI middleware that lets the requests that may write to Airflow's database through one at a time."""

    def __init__(self, app: "ASGIApp") -> None:
        self._app = app
        self._turn = asyncio.Lock()

    async def __call__(self, scope: "Scope", receive: "Receive", send: "Send") -> None:
        if not _may_write(scope):
            await self._app(scope, receive, send)
            return
        messages = await _read_request(receive)  # first, so that a slow client holds up no other

        async def replay() -> "Message":
            return messages.popleft() if messages else await receive()

        async with self._turn:
            await self._app(scope, replay, send)


def _may_write(scope: "Scope") -> bool:
    if scope.get("method") not in WRITING_METHODS:
        return False
    route: str = scope["path"].removeprefix(scope.get("root_path", ""))
    return route.startswith(AIRFLOW_ROUTES)


async def _read_request(receive: "Receive") -> "deque[Message]":
    messages = deque([await receive()])
    while messages[-1].get("more_body"):
        messages.append(await receive())
    return messages


def root_middlewares() -> list[dict[str, Any]]:
    """Return this middleware as a plugin lists it, if the option `[aipflow] single_writer` asks for it."""
    if not conf.getboolean("aipflow", "single_writer", fallback=False):
        return []
    return [{"name": "aipflow_single_writer", "middleware": SingleWriter}]
