"""Lets the library, which never imports Airflow, use Airflow's connections."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from aipflow.storage.connections import Connection


def share_connections() -> None:
    """Have the library ask Airflow for each connection that the settings name, from now on in this process."""
    from aipflow.storage.connections import look_up_connections_with

    look_up_connections_with(_look_up)


def _look_up(identifier: str) -> "Connection":
    """Ask Airflow, which tries its secrets backends, and masks the secrets in the logs."""
    from airflow.sdk import Connection as AirflowConnection
    from airflow.sdk.exceptions import AirflowNotFoundException

    from aipflow.storage.connections import Connection, UnusableConnection, parse_extra

    try:
        connection = AirflowConnection.get(identifier)
    except AirflowNotFoundException:
        problem = "is not defined, or Airflow cannot read it. Add it under Admin, Connections"
        raise UnusableConnection(identifier, problem) from None
    return Connection(
        type=connection.conn_type or "",
        host=connection.host or "",
        login=connection.login or "",
        password=connection.password or "",
        extra=parse_extra(identifier, connection.extra),
    )
