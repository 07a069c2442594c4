"""Opening the catalogue's database, and bringing it up to date."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from itertools import islice
from pathlib import Path

from sqlalchemy import URL, Connection, Engine, NullPool, Table, create_engine, event, insert, inspect, text

from aipflow.catalogue.tables import REVISION
from aipflow.disk import locked
from aipflow.errors import BadSettings
from aipflow.home import Home


def open_database(home: Home) -> Engine:
    # No pool: Airflow forks, and a connection must not cross a fork.
    url = URL.create("sqlite", database=str(home.catalogue))
    engine = create_engine(url, poolclass=NullPool, connect_args={"timeout": 600, "isolation_level": None})
    # Python's driver would begin a transaction only at the first write, and none for a migration.
    event.listen(engine, "begin", _begin)
    with engine.connect() as connection:
        current = _revision(connection)
    if current != REVISION:
        if current and current > REVISION:
            raise BadSettings(f"{home.catalogue} was written by a newer aipflow. Upgrade aipflow.")
        with locked(home.state / "catalogue.lock"), writing(engine) as connection:
            _upgrade(connection)
    return engine


def writing(engine: Engine) -> AbstractContextManager[Connection]:
    """A transaction that waits for its turn at the start, rather than fail half-way."""
    return engine.execution_options(writing=True).begin()


def insert_rows(connection: Connection, table: Table, rows: Iterable[Sequence[object]]) -> None:
    """Each row has a value for every column, in their order."""
    names, remaining = table.columns.keys(), iter(rows)
    while batch := [dict(zip(names, row, strict=True)) for row in islice(remaining, 10_000)]:
        connection.execute(insert(table), batch)


def _begin(connection: Connection) -> None:
    connection.exec_driver_sql("PRAGMA secure_delete = ON")  # so that a purged AIP's title does not linger in the file
    connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writing") else "BEGIN")


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.execute(text("SELECT version_num FROM alembic_version")).scalar()


def _upgrade(connection: Connection) -> None:
    from alembic import command, config  # slow to import, and seldom needed

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    command.upgrade(settings, "head")
