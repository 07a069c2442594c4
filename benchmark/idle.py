"""The benchmark's case for a service that has nothing to do."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from benchmark.deliveries import single_files
from benchmark.figures import Figure
from benchmark.measuring import measure_aipflow, running_service

MINUTES = 5  # long enough to include one reading of the DAG files
SCRAPE_SECONDS = 15
MINUTES_IN_A_DAY = 24 * 60


def idle(folder: Path) -> Iterator[Figure]:
    """Measure the CPU time and the log growth of an idle service whose metrics are being scraped."""
    home = folder / "home"
    measure_aipflow(home, "ingest", *single_files(folder / "letters", 20))
    with running_service(home) as http:
        _scrape(http)  # the first request loads the dashboard
        cpu_before = _cpu_seconds()
        logs_before = _log_bytes(home)
        start = time.monotonic()
        for _ in range(MINUTES * 60 // SCRAPE_SECONDS):
            _scrape(http)
            time.sleep(SCRAPE_SECONDS)
        minutes = (time.monotonic() - start) / 60
        cpu_seconds = _cpu_seconds() - cpu_before
        log_bytes = _log_bytes(home) - logs_before
    yield Figure(
        "CPU time of the idle service, a minute",
        value=cpu_seconds / minutes,
        target=5,
        unit="s",
        measured=f"{cpu_seconds:.1f} s in {minutes:.0f} minutes",
    )
    yield Figure(
        "Growth of its logs, a day",
        value=log_bytes / minutes * MINUTES_IN_A_DAY / 1e6,
        target=5,
        unit="MB",
        measured=f"{log_bytes:,} bytes in {minutes:.0f} minutes",
    )


def _scrape(http: httpx.Client) -> None:
    http.get("/aipflow/metrics").raise_for_status()


def _cpu_seconds() -> float:
    """Return the CPU time of all the service's processes, with that of their children that have exited."""
    seconds = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):  # its time has passed to its parent
            times = process.cpu_times()
            seconds += times.user + times.system + times.children_user + times.children_system
    return seconds


def _log_bytes(home: Path) -> int:
    return sum(path.stat().st_size for path in (home / "airflow/logs").rglob("*") if path.is_file())
