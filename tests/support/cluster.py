"""The services of docker-compose.yaml, from its own commands and environment, as local processes on loopback."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest
import yaml

from support import PROJECT
from support.judges import need
from support.running import free_port, wait_for

COMPOSE = PROJECT / "docker-compose.yaml"
# "$$", "${NAME:-default}" or "${NAME:?message}"
VARIABLE = re.compile(r"\$\$|\$\{(?P<name>\w+):(?P<operator>[-?])(?P<default>[^}]*)\}")


def interpolated(value, variables):
    """Fill in the variables in a part of a Compose file, as Compose does."""

    def fill(match):
        name = match["name"]
        if not name:
            return "$"
        if match["operator"] == "?":
            assert name in variables, f"{name} is not set"
        return variables.get(name, match["default"])

    if isinstance(value, dict):
        return {key: interpolated(inner, variables) for key, inner in value.items()}
    if isinstance(value, list):
        return [interpolated(inner, variables) for inner in value]
    return VARIABLE.sub(fill, value) if isinstance(value, str) else value


def kill(process):
    """Kill a process and all that it started, as when its container dies."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        for member in (parent, *parent.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


def interrupt(process):
    process.send_signal(signal.SIGINT)
    process.wait()


class Cluster:
    """The Compose file's services, each of which runs from when it is started until `stack` closes."""

    def __init__(self, folder, stack, **more_variables):
        self.folder = folder
        self.home = folder / "archive"
        self._stack = stack
        subprocess.run([sys.executable, "-m", "aipflow.service.cluster", "secrets", folder / ".env"], check=True)
        variables = dict(line.split("=", 1) for line in (folder / ".env").read_text().splitlines())
        variables |= dict.fromkeys(("LISTEN", "POSTGRES_HOST", "REDIS_HOST", "API_HOST"), "127.0.0.1")
        variables |= {f"{name}_PORT": str(free_port()) for name in ("POSTGRES", "REDIS", "API")}
        self.url = f"http://127.0.0.1:{variables['API_PORT']}"
        variables["BASE_URL"] = self.url
        variables |= {"LOST_WORKER_SECONDS": "20", "WORKER_TASKS": "1", **more_variables}
        self.services = interpolated(yaml.safe_load(COMPOSE.read_text())["services"], variables)
        self.catalogue_url = self.services["prepare"]["environment"]["AIPFLOW_CATALOGUE_URL"]

    def _environment(self, service, name):
        from_compose = {
            key: re.sub("^/archive", str(self.home), value)
            for key, value in self.services[service]["environment"].items()
        }
        path = os.pathsep.join([str(Path(sys.executable).parent), *map(str, postgres_programs()), os.environ["PATH"]])
        return {**from_compose, "PATH": path, "HOSTNAME": name, "HOME": str(self.folder), "LANG": "C.UTF-8"}

    def start(self, service, name=None, more=(), **options):
        """Start a service. `name` is its host name, `more` are further arguments, and `options` go to Popen."""
        process = subprocess.Popen(
            [*self.services[service]["command"], *more],
            env=self._environment(service, name or service),
            stdout=self._stack.enter_context(open(self.folder / f"{name or service}.log", "w")),  # noqa: SIM115
            stderr=subprocess.STDOUT,
            **{"cwd": self.folder, **options},
        )
        self._stack.callback(kill, process)
        return process

    def is_healthy(self, service, name=None):
        kind, *words = self.services[service]["healthcheck"]["test"]
        environment = self._environment(service, name or service)
        check = subprocess.run(words, shell=kind == "CMD-SHELL", env=environment, capture_output=True)
        return check.returncode == 0

    def start_postgres(self):
        """Create the database and start its server, as the image's entry point does."""
        if not postgres_programs():
            pytest.skip("PostgreSQL is not installed")
        data = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        environment = self._environment("postgres", "postgres")
        run_options = {"cwd": data}
        if os.getuid() == 0:  # PostgreSQL refuses to run as root
            run_options["user"] = "postgres"
            shutil.chown(data, "postgres")
        (data / "password").write_text(environment["POSTGRES_PASSWORD"])
        options = ["-U", environment["POSTGRES_USER"], "--pwfile=password", "--auth=scram-sha-256", "--no-sync"]
        subprocess.run(["initdb", "db", *options], env=environment, check=True, capture_output=True, **run_options)
        create = f"CREATE DATABASE {environment['POSTGRES_DB']}".encode()
        subprocess.run(
            ["postgres", "--single", "-D", "db", "postgres"],
            input=create,
            env=environment,
            check=True,
            capture_output=True,
            **run_options,
        )
        server = self.start("postgres", more=["-D", "db", "-c", "unix_socket_directories="], **run_options)
        self._stack.callback(interrupt, server)
        wait_for(lambda: self.is_healthy("postgres"), 60)

    def start_redis(self):
        need("redis-server")
        self.start("redis")
        wait_for(lambda: self.is_healthy("redis"), 60)


def postgres_programs():
    """Return a list of at most one folder, which has PostgreSQL's programs."""
    return sorted(path.parent for path in Path("/usr/lib/postgresql").glob("*/bin/initdb"))[-1:]


@contextmanager
def local_cluster(folder, **variables):
    with ExitStack() as stack:
        yield Cluster(folder, stack, **variables)
