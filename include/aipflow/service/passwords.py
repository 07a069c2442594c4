"""Setting a login's password under the FAB auth manager."""

import os
from collections.abc import Callable

from aipflow.errors import WrongCall
from aipflow.home import Home
from aipflow.service.configuration import ServiceFiles
from aipflow.service.logins import login_variables, run_sync, service_token_file, uses_fab

MIN_PASSWORD_LENGTH = 8


def set_password(home: Home, login: str, ask: Callable[[], str]) -> None:
    """Store the hash of a new password, and end the login's sessions. `ask` is called once the login is checked."""
    files = ServiceFiles(home)
    if not uses_fab(home):
        raise WrongCall(
            f"This home keeps its passwords in {files.passwords}. Edit that file, or set "
            '`auth_manager = "fab"` under [access] to have them hashed.'
        )
    if ldap := home.settings.access.ldap:
        raise WrongCall(f"Passwords are kept in the directory at {ldap.server}. Change them there.")
    if login not in files.roles():
        raise WrongCall(f"There is no login {login}. Add it to `users` under [access] in {home.settings_file}.")
    if not service_token_file(home).exists():
        raise WrongCall('Start the service once with `auth_manager = "fab"`, so that it creates the logins.')
    password = ask()
    if len(password) < MIN_PASSWORD_LENGTH:
        raise WrongCall(f"A password needs at least {MIN_PASSWORD_LENGTH} characters. Nothing was changed.")
    run_sync(_environment(files), new_passwords={login: password})


def _environment(files: ServiceFiles) -> dict[str, str]:
    """Return the variables that lead to Airflow's database: a cluster container's own, or those of `serve`."""
    is_cluster = os.environ.get("AIRFLOW_HOME") == str(files.home.airflow)
    if is_cluster and "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN" in os.environ:
        return {**os.environ, **login_variables(files.home)}
    return files.environment(port=0)  # nothing listens
