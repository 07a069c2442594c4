"""A real `aipflow serve`, and its REST API."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import psutil

AIPFLOW = [sys.executable, "-m", "aipflow"]


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.3)
    return result


class RunningService:
    def __init__(self, home, process):
        self.home, self.process = home, process
        self.announced = json.loads(process.stdout.readline())
        self.http = httpx.Client(base_url=self.announced["url"], trust_env=False, timeout=120)
        password = json.loads(Path(self.announced["password_file"]).read_text())["admin"]
        token = self.http.post("/auth/token", json={"username": "admin", "password": password}).json()["access_token"]
        self.http.headers["Authorization"] = f"Bearer {token}"

    def get(self, path):
        return self.http.get(f"/api/v2/{path}").raise_for_status().json()

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def aipflow(self, *words):
        run = subprocess.run(
            [*AIPFLOW, *words, "--home", self.home, "--json"], capture_output=True, text=True, timeout=300
        )
        return run.returncode, [json.loads(line) for line in run.stdout.splitlines()], run.stderr

    def trigger(self, dag, **conf):
        return self.ended(dag, self.start(dag, **conf))

    def start(self, dag, **conf):
        """As the form does."""
        wait_for(lambda: self.http.get(f"/api/v2/dags/{dag}").is_success)
        run = self.http.post(
            f"/api/v2/dags/{dag}/dagRuns", json={"logical_date": None, "conf": conf}
        ).raise_for_status()
        return run.json()["dag_run_id"]

    def ended(self, dag, run):
        path = f"dags/{dag}/dagRuns/{run}"
        wait_for(lambda: self.get(path)["state"] in ("success", "failed"))
        tasks = {task["task_id"]: task["state"] for task in self.get(f"{path}/taskInstances")["task_instances"]}
        return {**self.get(path), "path": path, "tasks": tasks}

    def newest_run(self, dag):
        [run] = wait_for(lambda: self.get(f"dags/{dag}/dagRuns?order_by=-run_after&limit=1")["dag_runs"])
        return self.ended(dag, run["dag_run_id"])


@contextmanager
def launched(home):
    with subprocess.Popen(
        [*AIPFLOW, "serve", "--home", home, "--port", "0", "--json"], stdout=subprocess.PIPE
    ) as process:
        try:
            yield process
        finally:
            process.terminate()
