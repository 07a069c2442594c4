"""Logins under Airflow's FAB auth manager, which keeps passwords as hashes or leaves them to an LDAP directory."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

from aipflow.errors import BadSettings, EnvironmentFault
from aipflow.home import Home
from aipflow.settings.access import LdapSettings
from aipflow.system.disk import write_atomically

FAB_AUTH_MANAGER = "airflow.providers.fab.auth_manager.fab_auth_manager.FabAuthManager"
FAB_ROLES = {"viewer": "Viewer", "operator": "Op", "admin": "Admin"}
FAB_CONFIG = "from aipflow_provider.logins.fab_config import *\n"
SYNC_COMMAND = (sys.executable, "-P", "-m", "aipflow_provider.logins.sync")
SESSION_MINUTES = 12 * 60  # a directory is asked only at login, so this is how long a removed user can stay
MAX_QUOTED_LINES = 5


def uses_fab(home: Home) -> bool:
    """Tell whether the settings ask for the FAB auth manager."""
    return home.settings.access.auth_manager == "fab"


def service_token_file(home: Home) -> Path:
    """Return the file with the token that `serve` and `--submit` use under FAB, in place of a password."""
    return home.airflow / "service-token"


def _config_file(home: Home) -> Path:
    return home.airflow / "fab_config.py"


def login_variables(home: Home) -> dict[str, str]:
    """Return the environment variables that select FAB, if the settings ask for it. The user may tune it."""
    if not uses_fab(home):
        return {}
    defaults = {
        "AIRFLOW__FAB__CONFIG_FILE": str(_config_file(home)),
        "AIRFLOW__FAB__SESSION_MAX_LIFETIME_MINUTES": str(SESSION_MINUTES),
    }
    tuning = {name: os.environ.get(name, default) for name, default in defaults.items()}
    return {**tuning, "AIRFLOW__CORE__AUTH_MANAGER": FAB_AUTH_MANAGER}


def prepare_fab(home: Home) -> None:
    """Check that FAB has the packages and files that the settings call for, and write its configuration."""
    ldap = home.settings.access.ldap
    extra = "ldap" if ldap else "fab"
    _require_package("apache-airflow-providers-fab", extra=extra)
    if ldap:
        _require_package("python-ldap", extra=extra)
        bind_password(home, ldap)
        ca_file(home, ldap)
    write_atomically(_config_file(home), FAB_CONFIG.encode())


def _require_package(name: str, *, extra: str) -> None:
    try:
        distribution(name)
    except PackageNotFoundError:
        raise EnvironmentFault(
            f"The logins under [access] need the package {name}. Install aipflow with its extra `{extra}`: "
            f"in aipflow's folder, run `pip install '.[{extra}]'`."
        ) from None


def bind_password(home: Home, ldap: LdapSettings) -> str:
    """Return the password of the account that searches the directory. It is empty if there is no such account."""
    if not ldap.bind_password_file:
        return ""
    path = _existing_file(home, ldap.bind_password_file, setting="bind_password_file")
    password = path.read_text().rstrip("\r\n")
    if not password:
        raise BadSettings(f"{path} is empty. Put the password of `access.ldap.bind_user` in it.")
    return password


def ca_file(home: Home, ldap: LdapSettings) -> str:
    """Return the full path of the certificates that vouch for the directory. It is empty for the system's own."""
    return str(_existing_file(home, ldap.ca_file, setting="ca_file")) if ldap.ca_file else ""


def _existing_file(home: Home, name: str, *, setting: str) -> Path:
    path = home.path / Path(name).expanduser()
    if not path.is_file():
        raise BadSettings(f"{home.settings_file}: `access.ldap.{setting}` names {path}, which is not a file.")
    return path


def sync_logins(home: Home, environment: Mapping[str, str]) -> None:
    """Bring FAB's users into line with the settings, if FAB is in use. Airflow's database must be up to date."""
    if uses_fab(home):
        run_sync(environment, new_passwords={})
    else:
        service_token_file(home).unlink(missing_ok=True)


def run_sync(environment: Mapping[str, str], *, new_passwords: Mapping[str, str]) -> None:
    """Run the provider's module that changes FAB's users. Passwords go by a pipe, where no other user sees them."""
    run = subprocess.run(SYNC_COMMAND, env=environment, input=json.dumps(new_passwords), capture_output=True, text=True)
    if run.returncode != 0:
        last_lines = "\n".join(run.stderr.splitlines()[-MAX_QUOTED_LINES:])
        raise EnvironmentFault(f"The logins could not be set up in Airflow's database:\n{last_lines}")


def login_advice(home: Home) -> str:
    """Say how to log in under FAB."""
    if ldap := home.settings.access.ldap:
        return f"Log in with your account in the directory at {ldap.server}"
    return "Log in as admin. To set the password of a login, run `aipflow password LOGIN`."
