"""Brings FAB's users into line with the home's settings. The service runs this module before it starts Airflow.

With a JSON object of logins and passwords on standard input, it sets those passwords instead.
"""

import json
import sys
from collections.abc import Mapping
from typing import Any

from airflow.api_fastapi.app import create_auth_manager
from airflow.providers.fab.auth_manager.cli_commands.utils import get_application_builder

from aipflow.home import Home
from aipflow.service.configuration import OWNER_ONLY, ServiceFiles
from aipflow.service.logins import FAB_ROLES, service_token_file
from aipflow.system.disk import write_atomically

SERVICE_LOGIN = "aipflow service"  # no login in the settings can have a space
SERVICE_TOKEN_SECONDS = 20 * 365 * 24 * 3600  # it is revoked at the next start instead
NO_PASSWORD = ""  # FAB then stores no hash, and lets nobody in


class _Users:
    """FAB's users. Its security manager only logs a failure, which this class raises."""

    def __init__(self, security_manager: Any) -> None:
        self._manager = security_manager

    def find_or_add(self, login: str) -> Any:
        """Return a user, who has no role and no password if new."""
        email = f"{login.encode().hex()}@aipflow.invalid"  # FAB needs a different one for each
        user = self._manager.find_user(username=login) or self._manager.add_user(login, login, "", email)
        _require(user, login)
        return user

    def set_role(self, login: str, role: str | None) -> None:
        """Give a login one of aipflow's roles and no other, or none at all."""
        user = self.find_or_add(login)
        user.roles = [self._manager.find_role(FAB_ROLES[role])] if role else []
        _require(self._manager.update_user(user), login)

    def set_password(self, login: str, password: str) -> None:
        """Store a password's hash. This also revokes the login's tokens and sessions."""
        _require(self._manager.reset_password(self.find_or_add(login).id, password), login)

    def let_viewers_see_plugins(self) -> None:
        """Grant the permission without which Airflow's navigation has no entry for the dashboard."""
        permission = self._manager.create_permission("can_read", "Plugins")
        self._manager.add_permission_to_role(self._manager.find_role(FAB_ROLES["viewer"]), permission)


def _require(success: object, login: str) -> None:
    if not success:
        raise SystemExit(f"FAB could not save the login {login}.")


def _sync_roles(users: _Users, files: ServiceFiles) -> None:
    """Give each login in the settings its role, and lock those that have been taken out of the settings.

    Users whom an administrator added in Airflow are left alone.
    """
    record = files.home.airflow / "logins.json"
    former_logins = json.loads(record.read_text()) if record.exists() else []
    roles = files.roles()
    for login in former_logins:
        if login not in roles:
            users.set_role(login, None)
            users.set_password(login, NO_PASSWORD)
    for login, role in roles.items():
        users.set_role(login, role)
    write_atomically(record, json.dumps(list(roles)).encode())


def _hash_clear_passwords(users: _Users, files: ServiceFiles) -> None:
    """Take over the passwords that the simple auth manager kept in clear text, and delete their file."""
    if not files.passwords.exists():
        return
    passwords: Mapping[str, str] = json.loads(files.passwords.read_text() or "{}")
    for login in files.roles():
        if login in passwords:
            users.set_password(login, passwords[login])
    files.passwords.unlink()


def _renew_service_token(users: _Users, home: Home) -> None:
    users.set_role(SERVICE_LOGIN, "operator")
    users.set_password(SERVICE_LOGIN, NO_PASSWORD)  # which revokes the earlier token
    user = users.find_or_add(SERVICE_LOGIN)
    token = create_auth_manager().generate_jwt(user, expiration_time_in_seconds=SERVICE_TOKEN_SECONDS)
    write_atomically(service_token_file(home), f"{token}\n".encode(), mode=OWNER_ONLY)


def main(new_passwords: Mapping[str, str]) -> None:
    """Set the new passwords, or synchronise everything if there are none."""
    files = ServiceFiles(Home())
    create_auth_manager()
    with get_application_builder() as builder:
        users = _Users(builder.sm)
        if new_passwords:
            for login, password in new_passwords.items():
                users.set_password(login, password)
            return
        users.let_viewers_see_plugins()
        if not files.home.settings.access.ldap:  # or else its groups decide the roles
            _sync_roles(users, files)
        _hash_clear_passwords(users, files)
        _renew_service_token(users, files.home)


if __name__ == "__main__":
    main(json.load(sys.stdin))
