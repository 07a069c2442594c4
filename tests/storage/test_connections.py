"""Credentials come from the Airflow connection that a location names, and from nowhere else."""

import json
import sqlite3
import traceback
from contextlib import closing
from urllib.parse import urlencode

import pytest
from cryptography.fernet import Fernet

from aipflow.home import Home
from aipflow.model.s3_address import parse_s3
from aipflow.service.configuration import ServiceFiles
from aipflow.storage import connections
from aipflow.storage.locations import location_options
from aipflow.storage.replicas import Replica
from aipflow.storage.s3_source import S3Source
from support.s3_deliveries import ROLE, archive_for, options_table, upload
from support.s3_servers import KEY, SECRET

pytest_plugins = ["support.s3_servers"]


@pytest.fixture
def keys_in(minio, tmp_path, monkeypatch):
    """Return a function that lists the bucket through a connection. The machine's own credentials would also work."""
    monkeypatch.setattr(connections, "_airflow_lookup", None)
    monkeypatch.setenv("AWS_ENDPOINT_URL", minio.options["endpoint_url"])
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEY)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    address = parse_s3(upload(minio, "in/", {"a": "a"}))

    def list_keys(connection=None, **options):
        if connection:
            text = connection if isinstance(connection, str) else json.dumps(connection)
            monkeypatch.setenv("AIRFLOW_CONN_STORE", text)
        home = Home(archive_for(minio, tmp_path / "home", options={"connection": "store", **options}).home)
        return [listed.key for listed in S3Source(home, address).objects("in/")]

    return list_keys


def test_each_documented_form_of_an_aws_connection_is_understood(minio, keys_in, monkeypatch, server_down):
    endpoint = {"endpoint_url": minio.options["endpoint_url"]}
    assert keys_in("aws://") == ["in/a"]  # which stands for the machine's own credentials

    monkeypatch.setenv("AWS_ENDPOINT_URL", server_down["endpoint_url"])
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "not-this-one")
    login = {"conn_type": "aws", "login": KEY, "password": SECRET}
    services = {"s3": endpoint, "sts": endpoint}
    for connection in (
        f"aws://{KEY}:{SECRET.replace('-', '%2D')}@/?{urlencode(endpoint)}&region_name=us-east-1&verify=False",
        f"aws://{KEY}:{SECRET}@?{urlencode({'__extra__': json.dumps(endpoint)})}",
        login | {"extra": json.dumps(endpoint)},
        {"conn_type": "aws", "extra": {"aws_access_key_id": KEY, "aws_secret_access_key": SECRET, **endpoint}},
        login | {"extra": {"service_config": services, "config_kwargs": {"retries": {"max_attempts": 2}}}},
        login | {"extra": {"service_config": services, "role_arn": ROLE, "region_name": "us-east-1"}},
    ):
        assert keys_in(connection) == ["in/a"]
    assert keys_in(login, **endpoint) == ["in/a"]


def test_a_connection_that_cannot_be_used_is_not_replaced_by_other_credentials_nor_quoted(keys_in):
    login = {"conn_type": "aws", "login": KEY, "password": "hunter2"}
    cases = [
        (None, {}, "nor in the variable AIRFLOW_CONN_STORE"),
        (login, {}, "refuses the credentials"),
        (login, {"profile": "other"}, "both give credentials"),
        ({"conn_type": "aws", "password": "hunter2"}, {}, "lacks its access key"),
        (login | {"conn_type": "postgres"}, {}, "not of the type aws"),
        (login | {"host": "127.0.0.1"}, {}, "endpoint_url"),
        (login | {"extra": "{hunter2"}, {}, "not JSON"),
        (login | {"extra": {"s3_config_file": "hunter2"}}, {}, "s3_config_file"),
        (login | {"extra": {"aws_session_token": "hunter2\nhunter2"}}, {}, "S3"),
        (login | {"extra": {"config_kwargs": {"signature_version": "unsigned"}}}, {}, "denies access"),
        ("aws://key:hunter2", {}, "neither JSON nor a URI"),
    ]
    for connection, options, problem in cases:
        with pytest.raises(OSError, match=problem) as raised:
            keys_in(connection, **options)
        assert "hunter2" not in "".join(traceback.format_exception(raised.value))


def test_a_command_finds_a_replicas_connection_in_the_homes_own_airflow(minio, keys_in, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "not-this-one")
    settings = f'[storage]\nreplicas = ["{minio.url}"]'
    home = Home(archive_for(minio, tmp_path / "home", settings, {"connection": "store"}).home)
    files = ServiceFiles(home)
    files.prepare()
    password = Fernet(json.loads(files.keys.read_text())["AIRFLOW__CORE__FERNET_KEY"]).encrypt(SECRET.encode())
    with closing(sqlite3.connect(home.airflow / "airflow.db")) as database, database:
        columns = "conn_id, conn_type, host, login, password, extra, is_encrypted, is_extra_encrypted"
        database.execute(f"CREATE TABLE connection ({columns})")
        database.execute("INSERT INTO connection VALUES ('store', 'aws', '', ?, ?, '', 1, 0)", (KEY, password.decode()))

    Replica(home, minio.url).store.write("probe", b"a")

    assert minio.read("probe") == b"a"


def test_a_location_takes_the_options_of_the_nearest_prefix(archive):
    tables = [options_table(f"s3://bucket{prefix}", {"profile": prefix}) for prefix in ("/", "/in", "/in/deep/")]
    (archive.home / "aipflow.toml").write_text("".join(tables))
    home = Home(archive.home)

    profiles = [location_options(home, f"s3://bucket/{key}")["profile"] for key in ("in", "in/a", "inbox", "in/deep/a")]

    assert profiles == ["/in", "/in", "/", "/in/deep/"]
    assert location_options(home, "s3://bucket2/in") == {}
