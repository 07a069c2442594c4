"""Runs the services of docker-compose.yaml, from its own commands and environment, as local processes on loopback.

The benchmark and the tests share it.
"""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
import yaml

COMPOSE = Path(__file__).parents[1] / "docker-compose.yaml"
# "$$", "${NAME:-default}" or "${NAME:?message}"
VARIABLE = re.compile(r"\$\$|\$\{(?P<name>\w+):(?P<operator>[-?])(?P<default>[^}]*)\}")
START_SECONDS = 300


def interpolated(value: Any, variables: Mapping[str, str]) -> Any:
    """Fill in the variables in a part of a Compose file, as Compose does."""

    def fill(match: re.Match[str]) -> str:
        name = match["name"]
        if not name:
            return "$"
        if match["operator"] == "?" and name not in variables:
            raise LookupError(f"{name} is not set")
        return variables.get(name, match["default"])

    if isinstance(value, dict):
        return {key: interpolated(inner, variables) for key, inner in value.items()}
    if isinstance(value, list):
        return [interpolated(inner, variables) for inner in value]
    return VARIABLE.sub(fill, value) if isinstance(value, str) else value


def kill(process: subprocess.Popen[bytes]) -> None:
    """Kill a process and all that it started, as when its container dies."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        for member in (parent, *parent.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


def _interrupt(process: subprocess.Popen[bytes]) -> None:
    process.send_signal(signal.SIGINT)
    process.wait()


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def postgres_programs() -> list[Path]:
    """Return a list of at most one folder, which has PostgreSQL's programs."""
    return sorted(path.parent for path in Path("/usr/lib/postgresql").glob("*/bin/initdb"))[-1:]


class Cluster:
    """The Compose file's services, each of which runs from when it is started until `stack` closes."""

    def __init__(self, folder: Path, stack: ExitStack, more_variables: Mapping[str, str]) -> None:
        self.folder = folder
        self.home = folder / "archive"
        self._stack = stack
        subprocess.run([sys.executable, "-m", "aipflow.service.cluster", "secrets", folder / ".env"], check=True)
        variables = dict(line.split("=", 1) for line in (folder / ".env").read_text().splitlines())
        variables |= dict.fromkeys(("LISTEN", "POSTGRES_HOST", "REDIS_HOST", "API_HOST"), "127.0.0.1")
        variables |= {f"{name}_PORT": str(_free_port()) for name in ("POSTGRES", "REDIS", "API")}
        self.url = f"http://127.0.0.1:{variables['API_PORT']}"
        variables |= {"BASE_URL": self.url, **more_variables}
        self.services = interpolated(yaml.safe_load(COMPOSE.read_text())["services"], variables)
        self.catalogue_url: str = self.services["prepare"]["environment"]["AIPFLOW_CATALOGUE_URL"]

    def environment(self, service: str, name: str) -> dict[str, str]:
        """Return the environment of a service that runs under this host name."""
        from_compose = {
            key: re.sub("^/archive", str(self.home), value)
            for key, value in self.services[service]["environment"].items()
        }
        path = os.pathsep.join([str(Path(sys.executable).parent), *map(str, postgres_programs()), os.environ["PATH"]])
        local = {"PATH": path, "HOSTNAME": name, "HOME": str(self.folder), "LANG": "C.UTF-8"}
        return {**from_compose, **local, "PYTHONPATH": os.environ.get("PYTHONPATH", "")}

    def start(
        self,
        service: str,
        name: str | None = None,
        more: Sequence[str] = (),
        *,
        core: int | None = None,
        **options: Any,
    ) -> subprocess.Popen[bytes]:
        """Start a service, pinned to one `core` if that is given.

        `name` is its host name, `more` are further arguments, and `options` go to Popen.
        """
        pinning = [] if core is None else ["taskset", "--cpu-list", str(core)]
        with open(self.folder / f"{name or service}.log", "w") as log:
            process: subprocess.Popen[bytes] = subprocess.Popen(
                [*pinning, *self.services[service]["command"], *more],
                env=self.environment(service, name or service),
                stdout=log,
                stderr=subprocess.STDOUT,
                **{"cwd": self.folder, **options},
            )
        self._stack.callback(kill, process)
        return process

    def is_healthy(self, service: str, name: str | None = None) -> bool:
        """Run a service's health check."""
        kind, *words = self.services[service]["healthcheck"]["test"]
        environment = self.environment(service, name or service)
        check = subprocess.run(words, shell=kind == "CMD-SHELL", env=environment, capture_output=True)
        return check.returncode == 0

    def wait_until_healthy(self, service: str, name: str | None = None) -> None:
        """Wait until a service passes its health check. Raises `TimeoutError`."""
        deadline = time.monotonic() + START_SECONDS
        while not self.is_healthy(service, name):
            if time.monotonic() > deadline:
                raise TimeoutError(f"{name or service} did not start. See its log in {self.folder}.")
            time.sleep(0.3)

    def start_postgres(self) -> None:
        """Create the database and start its server, as the image's entry point does."""
        data = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        environment = self.environment("postgres", "postgres")
        run_options: dict[str, Any] = {"cwd": data}
        if os.getuid() == 0:  # PostgreSQL refuses to run as root
            run_options["user"] = "postgres"
            shutil.chown(data, "postgres")
        (data / "password").write_text(environment["POSTGRES_PASSWORD"])
        options = ["-U", environment["POSTGRES_USER"], "--pwfile=password", "--auth=scram-sha-256", "--no-sync"]
        subprocess.run(["initdb", "db", *options], env=environment, check=True, capture_output=True, **run_options)
        subprocess.run(
            ["postgres", "--single", "-D", "db", "postgres"],
            input=f"CREATE DATABASE {environment['POSTGRES_DB']}".encode(),
            env=environment,
            check=True,
            capture_output=True,
            **run_options,
        )
        server = self.start("postgres", more=["-D", "db", "-c", "unix_socket_directories="], **run_options)
        self._stack.callback(_interrupt, server)
        self.wait_until_healthy("postgres")

    def start_all_but_workers(self) -> None:
        """Start the databases, prepare the home, and start Airflow's own services."""
        self.start_postgres()
        self.start("redis")
        self.wait_until_healthy("redis")
        if self.start("prepare").wait() != 0:
            raise RuntimeError((self.folder / "prepare.log").read_text())
        for service in ("api-server", "scheduler", "dag-processor", "triggerer"):
            self.start(service)


@contextmanager
def local_cluster(folder: Path, **variables: str) -> Iterator[Cluster]:
    """Give a cluster whose services are yet to be started. `variables` are as in a .env file."""
    with ExitStack() as stack:
        yield Cluster(folder, stack, variables)
