"""Calling Airflow's REST API in the name of the user who made a request."""

from typing import Any

import httpx
from anyio import from_thread
from fastapi import HTTPException, Request

from aipflow_provider.dashboard.access import Caller
from aipflow_provider.dashboard.addresses import airflow_url

MAX_QUOTED_LENGTH = 300


def call_api(request: Request, caller: Caller, method: str, path: str, body: Any = None) -> httpx.Response:
    """Call a route under `/api/v2/` with the caller's token. Use it from a worker thread, as a route or action has.

    The call stays in this process, because a server may be unable to reach its own public address, or to trust its
    own certificate.
    """

    async def send() -> httpx.Response:
        transport = httpx.ASGITransport(request.scope["airflow_app"], raise_app_exceptions=False)
        headers = {"Authorization": f"Bearer {caller.token}"}
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost", trust_env=False) as client:
            return await client.request(method, airflow_url(f"api/v2/{path}"), json=body, headers=headers)

    response = from_thread.run(send)
    if response.is_error:
        raise HTTPException(response.status_code, f"Airflow says: {response.text[:MAX_QUOTED_LENGTH]}")
    return response
