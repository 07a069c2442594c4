"""Puts the dashboard into Airflow's API server and navigation."""

from typing import Any, ClassVar

from airflow.plugins_manager import AirflowPlugin

from aipflow_provider import listener
from aipflow_provider.connections import share_connections
from aipflow_provider.dashboard.addresses import MOUNT_POINT, url
from aipflow_provider.dashboard.hosting import with_metrics_token, with_optional_prefix
from aipflow_provider.single_writer import root_middlewares

share_connections()  # in every Airflow process, as each loads the plugins


class _LazyDashboard:
    """An ASGI application that imports the dashboard at its first request.

    Every Airflow process loads the plugins, and only the API server should spend time importing this one.
    """

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        from aipflow_provider.dashboard.app import app

        # The dashboard puts itself under "app", and needs Airflow's application to call its API.
        await app({**scope, "airflow_app": scope["app"]}, receive, send)


class AipflowPlugin(AirflowPlugin):
    """Mounts the dashboard at /aipflow, and adds it to Airflow's navigation."""

    name = "aipflow"
    listeners: ClassVar[list[Any]] = [listener]  # type: ignore[misc]
    fastapi_apps: ClassVar[list[Any]] = [{"app": _LazyDashboard(), "url_prefix": MOUNT_POINT, "name": "aipflow"}]  # type: ignore[misc]
    fastapi_root_middlewares: ClassVar[list[Any]] = [  # type: ignore[misc]
        *root_middlewares(),
        {"middleware": with_metrics_token, "name": "aipflow metrics token"},
        {"middleware": with_optional_prefix, "name": "aipflow optional prefix"},
    ]
    external_views: ClassVar[list[Any]] = [  # type: ignore[misc]
        {"name": "aipflow", "href": url(""), "destination": "nav", "url_route": "aipflow"}
    ]
