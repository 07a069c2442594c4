"""Looking up an Airflow connection without importing Airflow.

Inside Airflow, the provider supplies Airflow's own lookup. Anywhere else, a connection is read from the two places
where Airflow keeps it by default: an environment variable, and its database.
"""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from aipflow.errors import BadSettings


@dataclass(frozen=True)
class Connection:
    """The fields of an Airflow connection that aipflow uses."""

    type: str
    host: str = field(repr=False)
    login: str = field(repr=False)
    password: str = field(repr=False)
    extra: dict[str, Any] = field(repr=False)


class UnusableConnection(BadSettings):
    """A connection is not defined, or cannot be used. The message never quotes its content."""

    def __init__(self, identifier: str, problem: str) -> None:
        super().__init__(f'the Airflow connection "{identifier}" {problem}')


_airflow_lookup: Callable[[str], Connection] | None = None


def look_up_connections_with(lookup: Callable[[str], Connection]) -> None:
    """Have this process ask one function for every connection, and look nowhere else."""
    global _airflow_lookup
    _airflow_lookup = lookup


@dataclass(frozen=True)
class NamedConnection:
    """A connection that the settings name. It is looked up only when it is needed, and never written anywhere."""

    id: str
    airflow_folder: Path  # of the home's own Airflow

    def look_up(self) -> Connection:
        """Return the connection as it is now. Raises `UnusableConnection`."""
        if _airflow_lookup:
            return _airflow_lookup(self.id)
        variable = f"AIRFLOW_CONN_{self.id.upper()}"
        if os.environ.get("AIRFLOW__SECRETS__BACKEND"):  # which Airflow would ask first
            problem = "may be in Airflow's secrets backend, which only Airflow can ask. Have the service do this"
            raise UnusableConnection(self.id, problem)
        if text := os.environ.get(variable):
            return _from_variable(self.id, text)
        if connection := _from_database(self.id, self.airflow_folder):
            return connection
        problem = f"is neither in this home's Airflow nor in the variable {variable}. Define it in one of them"
        raise UnusableConnection(self.id, problem)


def parse_extra(identifier: str, extra: object) -> dict[str, Any]:
    """Return a connection's Extra field, which Airflow keeps as JSON text."""
    try:
        fields = json.loads(extra) if extra and isinstance(extra, str) else extra
    except ValueError:
        raise UnusableConnection(identifier, "has an Extra field that is not JSON") from None
    if fields and not isinstance(fields, dict):
        raise UnusableConnection(identifier, "has an Extra field that is not a JSON object")
    return fields if isinstance(fields, dict) else {}


def _from_variable(identifier: str, text: str) -> Connection:
    try:
        fields = json.loads(text) if text.lstrip().startswith("{") else _fields_of_uri(text)
    except ValueError:
        problem = "is neither JSON nor a URI in its variable. In a URI, percent-encode the secret and end it with @"
        raise UnusableConnection(identifier, problem) from None  # the cause may quote the secret
    return Connection(
        type=fields.get("conn_type") or "",
        host=fields.get("host") or "",
        login=fields.get("login") or "",
        password=fields.get("password") or "",
        extra=parse_extra(identifier, fields.get("extra")),
    )


def _fields_of_uri(uri: str) -> dict[str, Any]:
    """Return the fields of a connection in Airflow's URI form, by their names in its JSON form."""
    parts = urlsplit(uri)
    if not parts.scheme:
        raise ValueError("there is no scheme")
    query = dict(parse_qsl(parts.query, keep_blank_values=True))
    return {
        "conn_type": parts.scheme,
        "host": parts.hostname,
        "port": parts.port,  # which raises where a secret has been taken for it
        "login": unquote(parts.username or ""),
        "password": unquote(parts.password or ""),
        "extra": query.get("__extra__", query),
    }


def _from_database(identifier: str, airflow_folder: Path) -> Connection | None:
    """Read a connection from the database of the home's service, or else from the one that the environment names."""
    from cryptography.fernet import InvalidToken  # these are slow to import
    from sqlalchemy.exc import SQLAlchemyError

    try:
        url, fernet_keys = _database_and_keys(airflow_folder)
        row = _connection_row(url, identifier) if url else None
        if row is None:
            return None
        password = _decrypted(row.password, fernet_keys) if row.is_encrypted else row.password
        extra = _decrypted(row.extra, fernet_keys) if row.is_extra_encrypted else row.extra
    except (OSError, SQLAlchemyError, InvalidToken, ImportError, KeyError, ValueError) as error:
        problem = f"cannot be read from Airflow's database ({type(error).__name__}). Run this as the service's account"
        raise UnusableConnection(identifier, problem) from None  # the cause may quote the database's password
    return Connection(
        type=row.conn_type or "",
        host=row.host or "",
        login=row.login or "",
        password=password or "",
        extra=parse_extra(identifier, extra),
    )


def _database_and_keys(airflow_folder: Path) -> tuple[str, str]:
    """Return the URL of Airflow's database, which is empty if there is none, and the keys that encrypt its secrets."""
    database = airflow_folder / "airflow.db"
    if database.exists():
        keys = json.loads((airflow_folder / "keys.json").read_text())
        return f"sqlite:///{database}", keys["AIRFLOW__CORE__FERNET_KEY"]
    return os.environ.get("AIRFLOW__DATABASE__SQL_ALCHEMY_CONN", ""), os.environ.get("AIRFLOW__CORE__FERNET_KEY", "")


def _connection_row(url: str, identifier: str) -> Any:
    from sqlalchemy import NullPool, create_engine, text

    query = text(
        "SELECT conn_type, host, login, password, extra, is_encrypted, is_extra_encrypted "
        "FROM connection WHERE conn_id = :id"
    )
    with create_engine(url, poolclass=NullPool).connect() as database:
        return database.execute(query, {"id": identifier}).first()


def _decrypted(token: str | None, fernet_keys: str) -> str:
    from cryptography.fernet import Fernet, MultiFernet

    if not token:
        return ""
    fernet = MultiFernet([Fernet(key) for key in fernet_keys.split(",")])
    return fernet.decrypt(token.encode()).decode()
