"""Puts the dashboard into Airflow's API server and navigation."""

from typing import Any, ClassVar

from airflow.plugins_manager import AirflowPlugin


class _Dashboard:
    """Every Airflow process loads its plugins, and only the API server should pay for importing this one's."""

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        from aipflow_provider.dashboard.app import app

        await app(scope, receive, send)


class AipflowPlugin(AirflowPlugin):
    name = "aipflow"
    fastapi_apps: ClassVar[list[Any]] = [{"app": _Dashboard(), "url_prefix": "/aipflow", "name": "aipflow"}]  # type: ignore[misc]
    external_views: ClassVar[list[Any]] = [  # type: ignore[misc]
        {"name": "aipflow", "href": "/aipflow/", "destination": "nav", "url_route": "aipflow"}
    ]
