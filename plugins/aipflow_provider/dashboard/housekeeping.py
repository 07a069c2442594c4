"""The routes through which the housekeeping DAG's tasks reach Airflow's database. No login can use them."""

import hmac
from http import HTTPStatus
from typing import Annotated

import msgspec
from fastapi import APIRouter, Depends, HTTPException, Request, Response

from aipflow.home import Home
from aipflow.workflows.housekeeping.installation import History
from aipflow_provider.run_history import TOKEN_HEADER, direct_history, housekeeping_token

housekeeping = APIRouter(prefix="/housekeeping", include_in_schema=False)


def _open_history(request: Request) -> History:
    """Return the history of runs to a caller who has the home's housekeeping token."""
    home = Home()
    token = request.headers.get(TOKEN_HEADER, "")
    if not token or not hmac.compare_digest(token.encode(), housekeeping_token(home).encode()):
        raise HTTPException(HTTPStatus.FORBIDDEN, "Only the tasks of the housekeeping DAG may use this route.")
    return direct_history(home)


_HistoryDep = Annotated[History, Depends(_open_history)]


@housekeeping.get("/inventory")
def inventory(history: _HistoryDep) -> Response:
    """Return the DAGs that may be cleaned up after, and all unfinished runs."""
    return Response(msgspec.json.encode(history.inventory()), media_type="application/json")


@housekeeping.post("/history")
def clean_history(history: _HistoryDep, dry_run: bool) -> Response:
    """Delete the records of old runs, and return what was done."""
    return Response(msgspec.json.encode(history.clean(dry_run=dry_run)), media_type="application/json")
