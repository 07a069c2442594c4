"""What aipflow adds to Airflow's API server besides the dashboard. Each is an ASGI middleware."""

import logging
import os
from typing import Any

from airflow.configuration import conf

from aipflow_provider.dashboard.addresses import MOUNT_POINT

# The dashboard's routes that programs on the same machine call without the prefix.
DIRECT_ROUTES = tuple(f"{MOUNT_POINT}/{route}" for route in ("housekeeping/", "metrics", "health"))

log = logging.getLogger(__name__)


def with_metrics_token(app: Any) -> Any:
    """Make the home's metrics token, and return the application as it is.

    Building its middleware is the only moment of the API server's start that Airflow lets a plugin take part in.
    """
    from aipflow.errors import AipflowError
    from aipflow.home import Home
    from aipflow.service.configuration import ServiceFiles

    if os.environ.get("AIPFLOW_HOME"):  # merely installing aipflow must not create an archive
        try:
            ServiceFiles(Home()).make_metrics_token()
        except (AipflowError, OSError) as error:  # Airflow has other work, so it must still start
            log.error("aipflow could not make its metrics token: %s", error)
    return app


def with_optional_prefix(app: Any) -> Any:
    """Let requests leave out Airflow's path prefix, if the option `[aipflow] prefix_is_optional` is set.

    Without the prefix, Airflow finds neither its login routes, nor the API for tasks, nor the dashboard.
    """
    if not conf.getboolean("aipflow", "prefix_is_optional", fallback=False):
        return app

    async def add_prefix(scope: Any, receive: Any, send: Any) -> None:
        prefix = scope.get("root_path", "")
        if scope["type"] == "http" and _lacks_prefix(scope["path"], prefix):
            scope = {**scope, "path": prefix + scope["path"]}
        await app(scope, receive, send)

    return add_prefix


def _lacks_prefix(path: str, prefix: str) -> bool:
    if prefix == MOUNT_POINT and path.startswith(DIRECT_ROUTES):  # these only seem to have it
        return True
    return not f"{path}/".startswith(f"{prefix}/")
