"""Airflow's pools, which limit how many tasks of one kind run at once."""

import json
from typing import NamedTuple

from sqlalchemy import Connection, NullPool, column, create_engine, insert, select, table, update

from aipflow.home import Home
from aipflow.system.disk import write_atomically

CONVERSIONS = "conversions"
LARGE_DELIVERIES = "large_deliveries"

_POOLS = table("slot_pool", column("pool"), column("slots"), column("description"), column("include_deferred"))


class _Pool(NamedTuple):
    name: str
    setting: str
    slots: int


def size_pools(home: Home, database_url: str) -> None:
    """Create aipflow's pools in Airflow's database, and resize each one whose setting has changed since the last call.

    A size that somebody chose in Airflow therefore holds until the setting is next changed.
    """
    pools = (
        _Pool(name=CONVERSIONS, setting="migration.slots", slots=home.settings.migration.slots),
        _Pool(name=LARGE_DELIVERIES, setting="lanes.large_slots", slots=home.settings.lanes.large_slots),
    )
    record = home.airflow / "pool-settings.json"
    last_settings = json.loads(record.read_text()) if record.exists() else {}
    with create_engine(database_url, poolclass=NullPool).begin() as database:
        existing = set(database.scalars(select(_POOLS.c.pool)))
        for pool in pools:
            if pool.name not in existing:
                _create(database, pool)
            elif last_settings.get(pool.setting) != pool.slots:
                database.execute(update(_POOLS).where(_POOLS.c.pool == pool.name).values(slots=pool.slots))
    write_atomically(record, json.dumps({pool.setting: pool.slots for pool in pools}).encode())


def _create(database: Connection, pool: _Pool) -> None:
    row = {"pool": pool.name, "slots": pool.slots, "description": pool.setting, "include_deferred": False}
    database.execute(insert(_POOLS).values(row))
