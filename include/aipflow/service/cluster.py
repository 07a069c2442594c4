"""The commands that `docker-compose.yaml` relies on, run as `python -m aipflow.service.cluster ACTION`.

`secrets` writes the .env file. The others run inside the containers.
"""

import os
import secrets
import subprocess
import sys
from pathlib import Path

from sqlalchemy import create_engine, make_url, text

from aipflow.home import Home
from aipflow.repository.holdings import Holdings
from aipflow.service.configuration import AIRFLOW_COMMAND, OWNER_ONLY, ServiceFiles, new_fernet_key
from aipflow.service.logins import login_variables, sync_logins
from aipflow.service.pools import size_pools
from aipflow.service.proxy import proxy_variables
from aipflow.service.upkeep import LogKeeper
from aipflow.system.disk import write_atomically
from aipflow.workflows.housekeeping.logs import share_of_cap


def write_secrets(path: Path) -> None:
    """Write new secrets to a .env file. An existing file is kept, as the database and connections depend on it."""
    if path.exists():
        return
    names = ("POSTGRES_PASSWORD", "REDIS_PASSWORD", "JWT_SECRET", "API_SECRET")
    values = {name: secrets.token_hex(32) for name in names}
    values["FERNET_KEY"] = new_fernet_key()
    lines = "".join(f"{name}={value}\n" for name, value in values.items())
    write_atomically(path, lines.encode(), mode=OWNER_ONLY)


def prepare(home: Home) -> None:
    """Create or upgrade the catalogue, the service's files, Airflow's database and its pools."""
    _create_database(home.catalogue_url)
    Holdings.open(home).synced_catalogue()  # creates or upgrades its tables
    ServiceFiles(home).prepare()
    subprocess.run([*AIRFLOW_COMMAND, "db", "migrate"], check=True)
    size_pools(home, os.environ["AIRFLOW__DATABASE__SQL_ALCHEMY_CONN"])
    sync_logins(home, {**os.environ, **login_variables(home)})


def _create_database(catalogue_url: str) -> None:
    """Create the PostgreSQL database that the URL names, unless it exists."""
    url = make_url(catalogue_url)
    engine = create_engine(url.set(database="postgres"), isolation_level="AUTOCOMMIT")
    with engine.connect() as server:
        exists = server.scalar(text("SELECT 1 FROM pg_database WHERE datname = :name"), {"name": url.database})
        if not exists:
            quoted_name = server.dialect.identifier_preparer.quote(url.database or "")
            server.execute(text(f"CREATE DATABASE {quoted_name}"))


def run_airflow(home: Home, arguments: tuple[str, ...]) -> None:
    """Replace this process with Airflow, giving it the logins from the home's settings, which Compose cannot read."""
    environment = {
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": ServiceFiles(home).users,
        **os.environ,
        **proxy_variables(home),
        **login_variables(home),
    }
    os.execve(sys.executable, [*AIRFLOW_COMMAND, *arguments], environment)


def main(action: str, *arguments: str) -> None:
    """Run `secrets [FILE]`, `prepare`, `keep-logs`, `check-logs` or `airflow ARGUMENT...`."""
    if action == "secrets":
        write_secrets(Path(arguments[0] if arguments else ".env"))
    elif action == "prepare":
        prepare(Home())
    elif action == "keep-logs":
        LogKeeper(Home()).run_forever()
    elif action == "check-logs":
        if share_of_cap(Home()) > 1:
            sys.exit("The logs are over housekeeping.log_bytes.")
    else:
        run_airflow(Home(), arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
