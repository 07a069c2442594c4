"""The sizes of Airflow's pools, across starts of the service."""

import sqlite3

import pytest

from aipflow.home import Home
from aipflow.service.pools import size_pools


@pytest.fixture
def database(tmp_path):
    (tmp_path / "airflow").mkdir()
    connection = sqlite3.connect(tmp_path / "airflow/airflow.db", isolation_level=None)
    connection.execute("CREATE TABLE slot_pool (pool UNIQUE, slots, description, include_deferred NOT NULL)")
    yield connection
    connection.close()


def start(home, database, settings=""):
    """Size the pools as a start with these settings does, and return their sizes."""
    (home / "aipflow.toml").write_text(settings)
    size_pools(Home(home), f"sqlite:///{home}/airflow/airflow.db")
    return dict(database.execute("SELECT pool, slots FROM slot_pool"))


def test_a_size_chosen_in_airflow_holds_until_that_pools_setting_changes(tmp_path, database):
    assert start(tmp_path, database) == {"conversions": 2, "large_deliveries": 2}
    database.execute("UPDATE slot_pool SET slots = 0")

    assert start(tmp_path, database) == {"conversions": 0, "large_deliveries": 0}
    assert start(tmp_path, database, "migration.slots = 5") == {"conversions": 5, "large_deliveries": 0}
    assert start(tmp_path, database, "lanes.large_slots = 1") == {"conversions": 2, "large_deliveries": 1}


def test_a_deleted_pool_is_created_again(tmp_path, database):
    start(tmp_path, database)
    database.execute("DELETE FROM slot_pool")

    assert start(tmp_path, database) == {"conversions": 2, "large_deliveries": 2}
