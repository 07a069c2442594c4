"""Starting, monitoring and stopping Airflow's processes."""

import logging
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NoReturn, Self

from aipflow.errors import EnvironmentFault, WrongCall, describe
from aipflow.home import Home
from aipflow.service.client import Client
from aipflow.service.configuration import AIRFLOW_COMMAND, HOST, ServiceFiles
from aipflow.service.logins import sync_logins
from aipflow.service.pools import size_pools
from aipflow.service.systemd import notify_ready
from aipflow.service.unpausing import UnpausingWatcher
from aipflow.service.upkeep import LogKeeper
from aipflow.system.disk import locked, write_atomically

logger = logging.getLogger(__name__)

# The arguments of each Airflow process. The log servers are left out, as they would listen on every interface.
AIRFLOW_PROCESSES = (
    ("api-server", "--proxy-headers"),
    ("dag-processor",),
    ("scheduler", "--skip-serve-logs"),
    ("triggerer", "--skip-serve-logs"),
)
WATCHDOG_COMMAND = (sys.executable, "-P", "-m", "aipflow.service.watchdog")
START_SECONDS = 600
POLL_SECONDS = 0.5
LOG_FILES_IN_CAP = 100  # a process's log file is rotated at a hundredth of the cap on all logs


class Service:
    """Airflow for one home. Use it as a context manager: leaving it stops every process that was started."""

    def __init__(self, home: Home, port: int) -> None:
        self._home = home
        self._port = port  # 0 for any free port
        self._files = ServiceFiles(home)
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self._cleanup = ExitStack()
        self._unpausing = UnpausingWatcher(self._files.database)
        self._settings_modified = _modification_time(home.settings_file)

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self._port}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # A second Ctrl-C must not interrupt the shutdown.
        handlers = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)}
        self._cleanup.close()
        for number, handler in handlers.items():
            signal.signal(number, handler)

    def start(self, progress: Callable[[str], None]) -> None:
        """Start Airflow, and wait until a DAG can be run. `progress` is called with a description of each stage."""
        self._claim_home()
        self._port = _free_port(self._port)
        self._files.prepare()
        self._cleanup.callback(self._stop)
        progress("preparing Airflow's database")
        self._migrate_database()
        self._unpausing.has_happened()  # so that it knows which DAGs start paused
        size_pools(self._home, self._files.database_url)
        sync_logins(self._home, self._files.environment(self._port))
        progress("starting Airflow")
        for arguments in AIRFLOW_PROCESSES:
            self._launch(*arguments)
        self._wait_until_ready()
        write_atomically(self._files.address, f"{self.url}\n".encode())
        notify_ready()

    def monitor(self) -> NoReturn:
        """Wait until interrupted. Raises `EnvironmentFault` if one of Airflow's processes stops.

        Meanwhile it keeps the logs under their cap, and passes changed settings on to the DAGs.
        """
        log_keeper = LogKeeper(self._home, self._files.database_url)
        while True:
            self._require_running()
            log_keeper.poll()
            self._reload_dags_if_necessary()
            time.sleep(POLL_SECONDS)

    def _reload_dags_if_necessary(self) -> None:
        """Have Airflow read the DAGs now if the settings have changed, or a DAG has been unpaused.

        By itself it reads them only every few minutes, and only then starts the watchers of an unpaused DAG again.
        """
        modified = _modification_time(self._home.settings_file)
        was_unpaused = self._unpausing.has_happened()
        if modified == self._settings_modified and not was_unpaused:
            return
        self._settings_modified = modified
        try:
            with Client(self._home, self.url) as client:
                client.reload_dags()
        except (EnvironmentFault, OSError) as error:
            logger.warning(
                "A change of settings, or an unpausing, will take full effect in a few minutes. %s", describe(error)
            )

    def _migrate_database(self) -> None:
        exit_status = self._launch("db", "migrate").wait()
        if exit_status != 0:
            raise self._stopped_error("db")
        self._stop()
        self._running.clear()

    def _wait_until_ready(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        with Client(self._home, self.url) as client:
            while not client.is_ready():
                self._require_running()
                if time.monotonic() > deadline:
                    raise EnvironmentFault(f"Airflow was not ready in {START_SECONDS} s. See {self._files.logs}")
                time.sleep(POLL_SECONDS)

    def _claim_home(self) -> None:
        """Take the lock that allows only one service for each home."""
        try:
            self._cleanup.enter_context(locked(self._files.lock, wait=False))
        except BlockingIOError:
            url = self._files.running_url()
            detail = f"at {url}" if url else "and is still starting"
            raise WrongCall(f"A service for {self._home.path} is running already, {detail}.") from None
        self._files.address.unlink(missing_ok=True)
        self._cleanup.callback(self._files.address.unlink, missing_ok=True)

    def _launch(self, name: str, *arguments: str) -> subprocess.Popen[bytes]:
        log = self._files.logs / f"{name}.log"
        log_bytes = self._home.settings.housekeeping.log_bytes // LOG_FILES_IN_CAP
        environment = self._files.environment(self._port)
        if name == "api-server":
            environment["AIRFLOW__DATABASE__SQL_ALCHEMY_CONN"] = self._files.api_server_database_url
        self._running[name] = subprocess.Popen(
            [*WATCHDOG_COMMAND, log, str(log_bytes), *AIRFLOW_COMMAND, name, *arguments],
            env=environment,
            cwd=self._home.airflow,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )
        return self._running[name]

    def _stop(self) -> None:
        """Stop every process by closing its watchdog's standard input, and wait for all of them."""
        for process in self._running.values():
            assert process.stdin
            process.stdin.close()
        for process in self._running.values():
            process.wait()

    def _require_running(self) -> None:
        for name, process in self._running.items():
            if process.poll() is not None:
                raise self._stopped_error(name)

    def _stopped_error(self, name: str) -> EnvironmentFault:
        status = self._running[name].returncode
        return EnvironmentFault(f"`airflow {name}` stopped with status {status}. See {self._files.logs / name}.log")


def _modification_time(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except FileNotFoundError:  # an editor is replacing it
        return None


def _free_port(port: int) -> int:
    """Check that a port is free and return it. For 0, return any free port."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise EnvironmentFault(
                f"Port {port} cannot be used: {error.strerror}. Choose another with --port."
            ) from error
        return int(probe.getsockname()[1])
