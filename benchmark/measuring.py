"""Measuring the time and memory of whole commands, and running the service for a benchmark."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import psutil

AIPFLOW = (sys.executable, "-m", "aipflow")
SAMPLE_SECONDS = 0.2
IDLE_SECONDS = 15


class Measurement(NamedTuple):
    """What one command took, and what it printed."""

    seconds: float
    memory: int  # the peak resident bytes of all its processes together
    output: str

    @property
    def result(self) -> Any:
        """The first JSON object that the command printed."""
        return json.loads(self.output.splitlines()[0])


def _resident_bytes(process: psutil.Process) -> int:
    try:
        processes = [process, *process.children(recursive=True)]
        return sum(member.memory_info().rss for member in processes)
    except psutil.Error:  # a process exited during this sample
        return 0


def measure(*command: str | Path) -> Measurement:
    """Run a command, sampling its memory. Exits if the command fails."""
    os.sync()  # so that the command does not pay for earlier writes
    finished = threading.Event()
    samples = [0]
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = psutil.Popen(command, stdout=output)

        def sample_memory() -> None:
            while not finished.wait(SAMPLE_SECONDS):
                samples.append(_resident_bytes(process))

        threading.Thread(target=sample_memory, daemon=True).start()
        _, status = os.waitpid(process.pid, 0)
        seconds = time.perf_counter() - start
        finished.set()
        output.seek(0)
        if status:
            raise SystemExit(f"{' '.join(map(str, command[:6]))} failed: {output.read(2000)}")
        return Measurement(seconds=seconds, memory=max(samples), output=output.read())


def measure_aipflow(home: Path, *arguments: str | Path) -> Measurement:
    """Run and measure an aipflow command on this home, with JSON output."""
    return measure(*AIPFLOW, *arguments, "--home", home, "--json")


def new_home(path: Path) -> Path:
    """Create a home and its catalogue, so that a measured command does not pay for that."""
    measure_aipflow(path, "list")
    return path


def baseline_seconds(name: str, source: Path, target: Path) -> float:
    """Run one of the baselines in a process of its own, and return the time that it reports."""
    script = Path(__file__).with_name("baselines.py")
    return float(measure(sys.executable, script, name, source, target).output)


def seconds_of(work: Callable[[], object]) -> float:
    """Call a function, and return how long it took."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


@contextmanager
def running_service(home: Path) -> Iterator[httpx.Client]:
    """Start the service, wait for the runs that it starts by itself, and give a client that is logged in."""
    command: list[str | Path] = [*AIPFLOW, "serve", "--home", home, "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout
            service = json.loads(process.stdout.readline())
            with httpx.Client(base_url=service["url"], trust_env=False, timeout=600) as http:
                log_in(http, Path(service["password_file"]))
                wait_until_idle(http)
                yield http
        finally:
            process.terminate()


def log_in(http: httpx.Client, password_file: Path) -> None:
    """Make a client send the admin user's token with each request."""
    password = json.loads(password_file.read_text())["admin"]
    response = http.post("/auth/token", json={"username": "admin", "password": password})
    http.headers["Authorization"] = f"Bearer {response.json()['access_token']}"


def wait_until_idle(http: httpx.Client) -> None:
    """Wait until no DAG run has been queued or running for `IDLE_SECONDS`."""
    idle_seconds = 0
    while idle_seconds < IDLE_SECONDS:
        time.sleep(1)
        runs = http.get("/api/v2/dags/~/dagRuns?state=queued&state=running").raise_for_status().json()
        idle_seconds = 0 if runs["total_entries"] else idle_seconds + 1
