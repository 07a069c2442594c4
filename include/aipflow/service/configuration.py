"""How Airflow is set up for a home, and the files that the running service leaves there."""

import base64
import json
import os
import secrets
import sys
from pathlib import Path

from aipflow.home import Home
from aipflow.service.logins import login_variables, prepare_fab, uses_fab
from aipflow.service.pools import LARGE_DELIVERIES
from aipflow.service.proxy import proxy_variables
from aipflow.system.disk import locked, write_atomically

HOST = "127.0.0.1"
USER = "admin"
AIRFLOW_COMMAND = (sys.executable, "-P", "-m", "airflow")
OWNER_ONLY = 0o600  # the mode of a file that holds secrets
QUEUE_SECONDS = 30 * 24 * 3600
# SQLite has one writer at a time, and on a busy machine its default wait of 5 s is too short. The API server gives up
# first, because a request is tried again, whereas a scheduler that gives up stops the service.
LOCK_WAIT_SECONDS = 120
API_LOCK_WAIT_SECONDS = 30
# At their usual level, these write several lines a minute about an idle service.
QUIET_LOGGERS = ("airflow.models.dag", "airflow.serialization.definitions.dag", "airflow.jobs.triggerer_job_runner")


class ServiceFiles:
    """The service's passwords, keys, logs, lock and address in a home, and the Airflow options that use them."""

    def __init__(self, home: Home) -> None:
        self.home = home
        self.passwords = home.airflow / "passwords.json"
        self.metrics_token = home.airflow / "metrics-token"
        self.keys = home.airflow / "keys.json"
        self.logs = home.airflow / "logs" / "service"
        self.database = home.airflow / "airflow.db"
        self.lock = home.state / "service.lock"
        self.address = home.state / "service-url"

    def prepare(self) -> None:
        """Create the service's folders, and any password, key or token that does not exist yet."""
        self.make_metrics_token()
        self.logs.mkdir(parents=True, exist_ok=True)
        self.home.dags.mkdir(exist_ok=True)
        if uses_fab(self.home):
            prepare_fab(self.home)
        else:
            self._write_passwords()
        keys = {
            "AIRFLOW__API_AUTH__JWT_SECRET": secrets.token_urlsafe(64),
            "AIRFLOW__API__SECRET_KEY": secrets.token_urlsafe(32),
            "AIRFLOW__CORE__FERNET_KEY": new_fernet_key(),
        }
        _write_secret_once(self.keys, json.dumps(keys))

    def make_metrics_token(self) -> None:
        """Create the folder for secrets, and the token for a monitoring system, unless they exist."""
        # Airflow writes secrets of its own into its folder, without restricting their permissions.
        self.home.airflow.mkdir(mode=0o700, exist_ok=True)
        _write_secret_once(self.metrics_token, secrets.token_hex(24))

    def _write_passwords(self) -> None:
        """Give each login a password, keeping those that exist and dropping those of removed logins."""
        existing = {}
        if self.passwords.exists():
            existing = json.loads(self.passwords.read_text() or "{}")
        passwords = {login: existing.get(login) or secrets.token_hex(12) for login in self.roles()}
        write_atomically(self.passwords, f"{json.dumps(passwords, indent=1)}\n".encode(), mode=OWNER_ONLY)

    def roles(self) -> dict[str, str]:
        """Return the role of each login."""
        return {**self.home.settings.access.users, USER: "admin"}

    @property
    def users(self) -> str:
        """The logins and their roles, in the notation of Airflow's simple auth manager."""
        return ",".join(f"{login}:{role.replace('operator', 'op')}" for login, role in self.roles().items())

    @property
    def database_url(self) -> str:
        """The URL of Airflow's SQLite database."""
        return f"sqlite:///{self.database}?timeout={LOCK_WAIT_SECONDS}"

    @property
    def api_server_database_url(self) -> str:
        """The URL by which the API server opens that database."""
        return f"sqlite:///{self.database}?timeout={API_LOCK_WAIT_SECONDS}"

    def password(self) -> str:
        """Return the admin user's password."""
        return str(json.loads(self.passwords.read_text())[USER])

    def running_url(self) -> str | None:
        """Return the URL of the service, or None if it is not running or is not ready yet."""
        # Only the lock shows that it is running: the address may be left over from a service that was killed.
        try:
            with locked(self.lock, wait=False):
                return None
        except BlockingIOError:
            return self.address.read_text().strip() if self.address.exists() else None

    def environment(self, port: int) -> dict[str, str]:
        """Return the environment variables for Airflow's processes.

        The user's own AIRFLOW__ variables can change the tuning, but not where Airflow listens or keeps its data.
        """
        no_proxy = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
        return {
            **_as_variables(self._default_options()),
            **os.environ,
            **_as_variables(self._fixed_options(port)),
            **proxy_variables(self.home),
            **login_variables(self.home),
            **json.loads(self.keys.read_text()),
            "AIRFLOW_HOME": str(self.home.airflow),
            "AIRFLOW_CONFIG": str(self.home.airflow / "airflow.cfg"),
            "AIPFLOW_HOME": str(self.home.path),
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)]),
            "no_proxy": f"{no_proxy},{HOST}" if no_proxy else HOST,
        }

    def _default_options(self) -> dict[str, str]:
        """Return the Airflow options that the user may override."""
        home = self.home
        return {
            "CORE__PARALLELISM": str(home.settings.service.tasks),
            # Despite its name, this limits each run, so that one with many lanes or shares leaves room for others.
            "CORE__MAX_ACTIVE_TASKS_PER_DAG": str(max(1, home.settings.service.tasks // 2)),
            # A queued task's token expires after this time, and the task then fails when its turn comes.
            "SCHEDULER__TASK_QUEUED_TIMEOUT": str(QUEUE_SECONDS),
            "AIPFLOW__LARGE_DELIVERY_POOL": LARGE_DELIVERIES,
            "DAG_PROCESSOR__PARSING_PROCESSES": "1",
            "DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL": "300",  # a DAG file that has changed is still read at once
            "DAG_PROCESSOR__PRINT_STATS_INTERVAL": "0",
            "LOGGING__NAMESPACE_LEVELS": " ".join(f"{logger}=WARNING" for logger in QUIET_LOGGERS),
            "SCHEDULER__SCHEDULER_IDLE_SLEEP_TIME": "0.1",  # the executor adds a rest while nothing is happening
            "AIPFLOW__SINGLE_WRITER": "True",
            "WORKERS__EXECUTION_API_TIMEOUT": str(2 * API_LOCK_WAIT_SECONDS),
            "API__INSTANCE_NAME": "aipflow",
            "API__WORKERS": "1",
            # Otherwise Airflow keeps the paths from its first start, even if the home has moved.
            "CORE__PLUGINS_FOLDER": str(home.airflow / "plugins"),
            "LOGGING__BASE_LOG_FOLDER": str(home.airflow / "logs"),
            "LOGGING__DAG_PROCESSOR_CHILD_PROCESS_LOG_DIRECTORY": str(home.airflow / "logs" / "dag_processor"),
        }

    def _fixed_options(self, port: int) -> dict[str, str]:
        """Return the Airflow options that the user may not override."""
        home = self.home
        url = f"http://{HOST}:{port}"
        bundles = [
            {"name": "aipflow", "classpath": "aipflow_provider.bundle.AipflowDagBundle", "kwargs": {}},
            {"name": "home", "classpath": "airflow.dag_processing.bundles.local.LocalDagBundle", "kwargs": {}},
        ]
        return {
            "API__HOST": HOST,
            "API__PORT": str(port),
            "API__BASE_URL": url,
            "CORE__EXECUTION_API_SERVER_URL": f"{url}/execution/",
            "CORE__EXECUTOR": "LocalExecutor:aipflow_provider.resting_executor.RestingLocalExecutor",
            "CORE__LOAD_EXAMPLES": "False",
            "CORE__DAGS_FOLDER": str(home.dags),
            "CORE__DAGS_ARE_PAUSED_AT_CREATION": "False",
            "CORE__AUTH_MANAGER": "airflow.api_fastapi.auth.managers.simple.simple_auth_manager.SimpleAuthManager",
            "CORE__SIMPLE_AUTH_MANAGER_ALL_ADMINS": "False",
            "CORE__SIMPLE_AUTH_MANAGER_USERS": self.users,
            "CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(self.passwords),
            "DATABASE__SQL_ALCHEMY_CONN": self.database_url,
            "DAG_PROCESSOR__DAG_BUNDLE_CONFIG_LIST": json.dumps(bundles),
            "SCHEDULER__ENABLE_HEALTH_CHECK": "False",  # its server would listen on every interface
        }


def new_fernet_key() -> str:
    """Generate a key with which Airflow can encrypt its stored connections."""
    return base64.urlsafe_b64encode(secrets.token_bytes(32)).decode()


def _write_secret_once(path: Path, secret: str) -> None:
    if not path.exists():
        write_atomically(path, f"{secret}\n".encode(), mode=OWNER_ONLY)
    path.chmod(OWNER_ONLY)


def _as_variables(options: dict[str, str]) -> dict[str, str]:
    return {f"AIRFLOW__{name}": value for name, value in options.items()}
