"""An Airflow that aipflow did not set up, in a project with `dags/`, `plugins/` and `include/`."""

import os
import shlex
import subprocess
import sys
from contextlib import ExitStack, contextmanager

from benchmark.local_cluster import kill

from support.proxy import is_listening
from support.running import RunningService, free_port, wait_for

AIRFLOW = [sys.executable, "-m", "airflow"]
PREFIX = "/airflow"
PASSWORD = "correct horse"


class PlainAirflow(RunningService):
    """Airflow with FAB and the local executor, under a prefix of an address that does not exist."""

    def __init__(self, project, home, variables):
        self.project = project
        self.home = home
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}{PREFIX}"
        self.environment = {
            **os.environ,
            "AIRFLOW_HOME": str(project),
            "AIPFLOW_HOME": str(home),
            "AIRFLOW__API__BASE_URL": f"https://airflow.invalid{PREFIX}",
            "AIRFLOW__API__HOST": "127.0.0.1",
            "AIRFLOW__API__PORT": str(self.port),
            "AIRFLOW__CORE__AUTH_MANAGER": "airflow.providers.fab.auth_manager.fab_auth_manager.FabAuthManager",
            "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"{self.url}/execution/",
            "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
            "AIRFLOW__CORE__PARALLELISM": "3",
            "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": f"sqlite:///{project}/airflow.db?timeout=60",
            "AIRFLOW__SCHEDULER__SCHEDULER_IDLE_SLEEP_TIME": "0.2",
            "no_proxy": "127.0.0.1",
            **variables,
        }

    def run(self, command):
        """Run a command line that begins with `airflow`."""
        _, *arguments = shlex.split(command)
        run = subprocess.run([*AIRFLOW, *arguments], env=self.environment, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout + run.stderr

    def password(self, user):
        return PASSWORD

    def unpause(self, dag):
        wait_for(lambda: self.http.patch(f"/api/v2/dags/{dag}", json={"is_paused": False}).is_success)

    @contextmanager
    def running(self, user):
        """Start Airflow with one login, which has the role Op."""
        self.run("airflow db migrate")
        self.run(f"airflow users create -u {user} -f A -l B -e a@example.org -r Op -p '{PASSWORD}'")
        with ExitStack() as stack:
            for arguments in (["api-server"], ["dag-processor"], ["scheduler", "--skip-serve-logs"]):
                log = stack.enter_context(open(self.project / f"{arguments[0]}.log", "w"))
                process = subprocess.Popen([*AIRFLOW, *arguments], env=self.environment, stdout=log, stderr=log)
                stack.callback(kill, process)
            wait_for(lambda: is_listening(self.port), 600)
            self.files_at_start = set(self.home.glob("airflow/*"))
            self.http = self.client(user)
            yield self

    def metrics(self, token):
        return self.client().get("/aipflow/metrics", headers={"Authorization": f"Bearer {token}"})
