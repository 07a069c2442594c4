"""A client for the Airflow service of a home: it submits deliveries, and follows their runs."""

import time
import uuid
from collections.abc import Callable, Sequence
from http import HTTPStatus
from typing import Any, Self

import httpx

from aipflow.errors import EnvironmentFault
from aipflow.home import Home
from aipflow.model.finding import blocking
from aipflow.model.outcome import Outcome, Status
from aipflow.model.text import timestamp, writable
from aipflow.repository.counters import run_counters
from aipflow.service.configuration import USER, ServiceFiles
from aipflow.service.logins import service_token_file
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.ingest.request import IngestRequest
from aipflow.workflows.ingest.steps import conclude

POLL_SECONDS = 0.5
MAX_NOTE_LENGTH = 1000  # Airflow's limit for a run's note
DAGS = ("ingest", "submission_update", "technology_watch", "migration", "fixity_audit", "replication", "housekeeping")


class Client:
    """A connection to Airflow's REST API, as the admin user or with the service's token. Use it as a context manager.

    Without a `url`, it connects to the service that is running on the home.
    """

    def __init__(self, home: Home, url: str | None = None) -> None:
        self._home = home
        self._files = ServiceFiles(home)
        self._url = url or self._files.running_url()
        if not self._url:
            raise EnvironmentFault(
                f"No service is ready for {home.path}. Start one with `aipflow serve`, or leave out --submit."
            )
        self._http = httpx.Client(base_url=self._url, timeout=120, trust_env=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def is_ready(self) -> bool:
        """Tell whether Airflow has started and has loaded all of aipflow's DAGs."""
        try:
            health = self.call("GET", "/api/v2/monitor/health")
            if any(health[part]["status"] != "healthy" for part in ("metadatabase", "scheduler", "dag_processor")):
                return False
            dags = [self.call("GET", f"/api/v2/dags/{name}") for name in DAGS]
        except EnvironmentFault:  # Airflow is still starting
            return False
        return not any(dag["is_stale"] for dag in dags)

    def reload_dags(self) -> None:
        """Ask Airflow to read the files of its DAGs again."""
        dags = self.call("GET", "/api/v2/dags?limit=100")["dags"]
        for file_token in {dag["file_token"] for dag in dags}:
            self.call("PUT", f"/api/v2/parseDagFile/{file_token}")

    def call(self, method: str, path: str, body: object = None) -> Any:
        """Send a request, logging in if necessary, and return the decoded JSON. Raises `EnvironmentFault`."""
        try:
            response = self._http.request(method, path, json=body)
            if response.status_code in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
                self._log_in()  # for the first time, or because the token has expired
                response = self._http.request(method, path, json=body)
            return response.raise_for_status().json()
        except httpx.HTTPStatusError as error:
            response = error.response
            raise EnvironmentFault(f"The service answered {response.status_code}: {response.text}") from error
        except httpx.HTTPError as error:
            raise EnvironmentFault(f"The service at {self._url} does not answer: {error}.") from error

    def _log_in(self) -> None:
        token_file = service_token_file(self._home)
        if token_file.exists():
            token = token_file.read_text().strip()
        else:
            response = self._http.post("/auth/token", json={"username": USER, "password": self._files.password()})
            token = response.raise_for_status().json()["access_token"]
        self._http.headers["Authorization"] = f"Bearer {token}"

    def deliver(self, requests: Sequence[IngestRequest], progress: Callable[[str], None]) -> list[Outcome]:
        """Ingest the deliveries in one DAG run, wait for it to finish, and return their outcomes.

        `progress` is called repeatedly with the name of the running task.
        """
        dag_id = "submission_update" if any(request.update for request in requests) else "ingest"
        dag_path = f"/api/v2/dags/{dag_id}"
        if self.call("GET", dag_path)["is_paused"]:
            raise EnvironmentFault(f"The {dag_id} DAG is paused. Unpause it at {self._url}/dags/{dag_id}")
        jobs = [Job.open(self._home, request) for request in requests]
        run_id = f"submitted_{timestamp()}_{uuid.uuid4().hex[:8]}"
        delivery_names = ", ".join(writable(request.path.name) for request in requests)
        trigger = {
            "dag_run_id": run_id,
            "logical_date": None,
            "conf": {"jobs": [job.id for job in jobs]},
            "note": delivery_names[:MAX_NOTE_LENGTH],
        }
        self.call("POST", f"{dag_path}/dagRuns", trigger)
        try:
            self._wait_for_run(f"{dag_path}/dagRuns/{run_id}", progress)
        except EnvironmentFault as error:
            raise EnvironmentFault(f"{error} The run {run_id} continues when the service is started again.") from error
        counters = run_counters(self._home).get(dag_id)
        if counters and run_id in counters.cancelled_runs:
            return [_after_cancellation(job) for job in jobs]
        return [conclude(job) for job in jobs]

    def _wait_for_run(self, run_path: str, progress: Callable[[str], None]) -> None:
        while True:
            state = self.call("GET", run_path)["state"]
            if state in ("success", "failed"):
                return
            running = self.call("GET", f"{run_path}/taskInstances?state=running")["task_instances"]
            if running:
                progress(running[0]["task_id"])
            elif state == "queued":
                progress("waiting in the queue")
            time.sleep(POLL_SECONDS)


def _after_cancellation(job: Job) -> Outcome:
    """Return the outcome of a job whose run a person cancelled. It is not recorded as failed, which would page."""
    if job.has_ended:
        return conclude(job)
    path = writable(str(job.request.path))
    message = "A person cancelled the run before this delivery was stored. Submit it again, or clear the run."
    return Outcome(path=path, status=Status.FAILED, findings=[blocking("FAULT", path, message)])
