"""Timing whole commands, and running the service."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import psutil

AIPFLOW = (sys.executable, "-m", "aipflow")


class Run(NamedTuple):
    seconds: float
    memory: int  # the most that all its processes had resident together
    output: str

    @property
    def answer(self) -> Any:
        return json.loads(self.output.splitlines()[0])


def _resident(process: psutil.Process) -> int:
    with suppress(psutil.Error):
        return sum(one.memory_info().rss for one in (process, *process.children(recursive=True)))
    return 0


def run(*command: str | Path) -> Run:
    os.sync()  # so that it does not pay for what came before
    with tempfile.TemporaryFile("w+") as output:
        began, ended, samples = time.perf_counter(), threading.Event(), [0]
        process = psutil.Popen(command, stdout=output)

        def sample() -> None:
            while not ended.wait(0.2):
                samples.append(_resident(process))

        threading.Thread(target=sample, daemon=True).start()
        status = os.waitpid(process.pid, 0)[1]
        seconds = time.perf_counter() - began
        ended.set()
        output.seek(0)
        if status:
            raise SystemExit(f"{' '.join(map(str, command[:6]))} failed: {output.read(2000)}")
        return Run(seconds, max(samples), output.read())


def aipflow(home: Path, *words: str | Path) -> Run:
    return run(*AIPFLOW, *words, "--home", home, "--json")


def new_home(path: Path) -> Path:
    aipflow(path, "list")
    return path


def floor(name: str, source: Path, target: Path) -> float:
    return float(run(sys.executable, Path(__file__).with_name("floors.py"), name, source, target).output)


def seconds_of(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


@contextmanager
def service(home: Path) -> Iterator[httpx.Client]:
    """Once it has done what it does at its start."""
    with subprocess.Popen(
        [*AIPFLOW, "serve", "--home", home, "--port", "0", "--json"], stdout=subprocess.PIPE
    ) as serve:
        try:
            assert serve.stdout
            told = json.loads(serve.stdout.readline())
            with httpx.Client(base_url=told["url"], trust_env=False, timeout=600) as http:
                login = {"username": "admin", "password": json.loads(Path(told["password_file"]).read_text())["admin"]}
                http.headers["Authorization"] = f"Bearer {http.post('/auth/token', json=login).json()['access_token']}"
                wait_until_idle(http)
                yield http
        finally:
            serve.terminate()


def wait_until_idle(http: httpx.Client) -> None:
    quiet = 0
    while quiet < 15:
        time.sleep(1)
        runs = http.get("/api/v2/dags/~/dagRuns?state=queued&state=running").raise_for_status().json()
        quiet = 0 if runs["total_entries"] else quiet + 1
