"""How housekeeping reaches Airflow's database, which a task may not open.

The task asks aipflow's plugin in the API server, and proves itself with a token that both can read in the home.
"""

import secrets
import ssl
from http import HTTPStatus
from pathlib import Path

import httpx
import msgspec
from airflow import settings
from airflow.configuration import AIRFLOW_HOME, conf
from airflow.executors.base_executor import get_execution_api_server_url

from aipflow.errors import EnvironmentFault
from aipflow.home import Home
from aipflow.service.configuration import OWNER_ONLY
from aipflow.service.upkeep import airflow_database, is_dedicated
from aipflow.system.disk import locked, write_atomically
from aipflow.workflows.housekeeping.installation import History, Installation, RunInventory
from aipflow.workflows.housekeeping.removal import Cleanup
from aipflow_provider.dashboard.addresses import MOUNT_POINT

TOKEN_HEADER = "X-Aipflow-Housekeeping"
CONNECT_SECONDS = 30
ANSWER_SECONDS = 3600  # the first cleaning of years of history is slow
MAX_QUOTED_LENGTH = 300
ADVICE: dict[int, str] = {
    HTTPStatus.NOT_FOUND: "Install aipflow there too, so that Airflow loads its plugin.",
    HTTPStatus.FORBIDDEN: "Give it the same AIPFLOW_HOME as this task.",
}


def running_airflow(home: Home) -> Installation:
    """Describe the Airflow in which this code is running."""
    # Airflow removes its engine in a task's process, but not under `airflow dags test`, which has no API server.
    has_database = getattr(settings, "engine", None) is not None
    return Installation(
        is_dedicated=is_dedicated(home, AIRFLOW_HOME),
        log_folder=Path(conf.get_mandatory_value("logging", "base_log_folder")).expanduser(),
        history=direct_history(home) if has_database else _HistoryThroughServer(home),
    )


def direct_history(home: Home) -> History:
    """Return the history of runs, for a process that may open Airflow's database."""
    url = settings.get_engine().url.render_as_string(hide_password=False)  # type: ignore[no-untyped-call]
    return airflow_database(home, url, dedicated=is_dedicated(home, AIRFLOW_HOME))


def housekeeping_token(home: Home) -> str:
    """Return the secret that a task shows to the API server, creating it on first use."""
    path = home.state / "housekeeping-token"
    with locked(home.state / "housekeeping-token.lock"):
        if not path.exists():
            write_atomically(path, secrets.token_hex(24).encode(), mode=OWNER_ONLY)
    return path.read_text().strip()


class _HistoryThroughServer:
    """The history of runs, reached through the API server to which this task reports."""

    def __init__(self, home: Home) -> None:
        self._home = home
        self._server = get_execution_api_server_url().rstrip("/").removesuffix("/execution")

    def inventory(self) -> RunInventory:
        return msgspec.json.decode(self._call("GET", "inventory"), type=RunInventory)

    def clean(self, *, dry_run: bool) -> Cleanup:
        return msgspec.json.decode(self._call("POST", "history", dry_run=dry_run), type=Cleanup)

    def _call(self, method: str, route: str, **query: bool) -> bytes:
        try:
            response = httpx.request(
                method,
                f"{self._server}{MOUNT_POINT}/housekeeping/{route}",
                params=query,
                headers={TOKEN_HEADER: housekeeping_token(self._home)},
                timeout=httpx.Timeout(ANSWER_SECONDS, connect=CONNECT_SECONDS),
                verify=_tls_context(),
            )
        except httpx.HTTPError as error:
            raise EnvironmentFault(f"Airflow's API server at {self._server} does not answer: {error}.") from error
        if not response.is_success:
            detail = ADVICE.get(response.status_code) or response.text[:MAX_QUOTED_LENGTH]
            raise EnvironmentFault(f"Airflow's API server at {self._server} answered {response.status_code}. {detail}")
        return response.content


def _tls_context() -> ssl.SSLContext:
    """Trust and present the same certificates as the task does when it reports to the API server."""
    context = httpx.create_ssl_context()
    for option in ("ssl_ca_file", "ssl_cert"):
        if certificate := conf.get("api", option, fallback=None):
            context.load_verify_locations(certificate)
    if client_certificate := conf.get("api", "client_ssl_cert", fallback=None):
        context.load_cert_chain(client_certificate, conf.get("api", "client_ssl_key", fallback=None))
    return context
