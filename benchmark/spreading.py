"""The cases that show how the service spreads deliveries over lanes and workers."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import httpx

from benchmark.deliveries import single_files, small_files, write_bag
from benchmark.figures import Figure, ratio
from benchmark.local_cluster import Cluster, local_cluster
from benchmark.measuring import log_in, running_service, wait_until_idle

POLL_SECONDS = 0.5
CLUSTER_DELIVERIES = 40
FILES_IN_EACH = 500


def _seconds_until_done(home: Path, deliveries: list[Path]) -> dict[str, float]:
    """Move deliveries into the inbox, and return the seconds from the end of its wait until each was filed as done."""
    inbox = home / "inbox"
    waiting = {path.rename(inbox / path.name) for path in deliveries}
    while all(path.exists() for path in waiting):
        time.sleep(POLL_SECONDS)
    start = time.perf_counter()
    names = {path.name for path in deliveries}
    seconds: dict[str, float] = {}
    while seconds.keys() != names:
        if any(inbox.glob("_refused/*")):
            raise SystemExit(f"A delivery was not stored. See {inbox / '_refused'}.")
        for path in inbox.glob("_done/*/delivery/*"):
            if path.name in names:
                seconds.setdefault(path.name, time.perf_counter() - start)
        time.sleep(POLL_SECONDS)
    return seconds


def lanes(folder: Path) -> Iterator[Figure]:
    """Drop six small deliveries into the inbox together with a large one."""
    large = write_bag(folder / "a-large-bag", small_files(40_000))
    small = single_files(folder / "letters", 6)
    with running_service(folder / "home"):
        os.sync()
        seconds = _seconds_until_done(folder / "home", [large, *small])
    last_small = max(seconds[path.name] for path in small)
    work = "Six small deliveries, against one of 40,000 files dropped with them"
    yield ratio(work, last_small, seconds[large.name], target=0.5)


def workers(folder: Path) -> Iterator[Figure]:
    """Ingest the same work with one Celery worker and then with two, each pinned to a core."""
    first_core, second_core, *_ = sorted(os.sched_getaffinity(0))
    with local_cluster(folder, WORKER_TASKS="1") as cluster:
        cluster.start_all_but_workers()
        cluster.wait_until_healthy("api-server")
        with httpx.Client(base_url=cluster.url, trust_env=False, timeout=600) as http:
            log_in(http, cluster.home / "airflow/passwords.json")
            with_one = _seconds_with_another_worker(cluster, http, "first", first_core)
            with_two = _seconds_with_another_worker(cluster, http, "second", second_core)
    work = f"{CLUSTER_DELIVERIES} deliveries of {FILES_IN_EACH} files, two Celery workers against one"
    yield ratio(work, with_two, with_one, target=1 / 1.5)


def _seconds_with_another_worker(cluster: Cluster, http: httpx.Client, name: str, core: int) -> float:
    """Start one more worker, and time the ingest of new deliveries."""
    cluster.start("worker", name, core=core)
    deliveries = []
    for number in range(CLUSTER_DELIVERIES):
        box = f"{name}-{number}"
        files = [*small_files(FILES_IN_EACH - 1), ("label.txt", box.encode())]
        deliveries.append(write_bag(cluster.folder / box, files))
    cluster.wait_until_healthy("worker", name)
    wait_until_idle(http)
    os.sync()
    return max(_seconds_until_done(cluster.home, deliveries).values())
