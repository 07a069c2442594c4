"""Programs on the service's own machine may leave out its path prefix, whichever that is."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest


@pytest.mark.parametrize(
    ("prefix", "requested", "served"),
    [
        ("", "/aipflow/metrics", "/aipflow/metrics"),
        ("/a/b", "/execution/health", "/a/b/execution/health"),
        ("/a/b", "/a/b/auth/token", "/a/b/auth/token"),
        ("/aip", "/aipflow/", "/aip/aipflow/"),
        ("/aipflow", "/aipflow/housekeeping/inventory", "/aipflow/aipflow/housekeeping/inventory"),
        ("/aipflow", "/aipflow/metrics", "/aipflow/aipflow/metrics"),
        ("/aipflow", "/aipflow/aipflow/metrics", "/aipflow/aipflow/metrics"),
        ("/aipflow", "/aipflow/api/v2/dags", "/aipflow/api/v2/dags"),
    ],
)
def test_a_request_reaches_airflow_with_the_prefix_once(tmp_path, monkeypatch, prefix, requested, served):
    monkeypatch.setenv("AIRFLOW_HOME", str(tmp_path / "airflow"))
    monkeypatch.setenv("AIRFLOW__AIPFLOW__PREFIX_IS_OPTIONAL", "True")
    from aipflow_provider.dashboard.hosting import with_optional_prefix

    paths = []

    async def airflow(scope, receive, send):
        paths.append(scope["path"])

    request = with_optional_prefix(airflow)({"type": "http", "root_path": prefix, "path": requested}, None, None)
    with ThreadPoolExecutor() as thread:  # Playwright may have an event loop running in this one
        thread.submit(asyncio.run, request).result()

    assert paths == [served]
