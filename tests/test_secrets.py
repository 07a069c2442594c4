"""A settings file that has secrets is readable only by its owner."""

import os
import stat

import pytest

from aipflow.errors import EnvironmentFault
from aipflow.home import Home
from aipflow.workflows.health.doctor import CHECKS
from aipflow.workflows.health.safeguards import concerns_of_access


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def home_with(path, settings):
    (path / "aipflow.toml").write_text(settings)
    (path / "aipflow.toml").chmod(0o664)
    return Home(path)


def test_a_new_homes_settings_are_its_owners_alone(tmp_path):
    assert mode_of(Home(tmp_path).settings_file) == 0o600


@pytest.mark.parametrize(
    "settings",
    [
        '[storage.options."s3://bucket"]\nsecret = "hunter2"',
        '[storage.options."s3://bucket".client_kwargs]\naws_secret_access_key = "hunter2"',
        '[storage]\nreplicas = ["sftp://me:hunter2@127.0.0.1/archive"]',
        '[catalogue]\nurl = "postgresql://me:hunter2@127.0.0.1/catalogue"',
        '[catalogue]\nurl = "postgresql:///catalogue?password=hunter2"',
        '[watch]\nfeed = "https://me:hunter2@127.0.0.1/feed.csv"',
        '[[notify]]\nnotifier = "a.B"\narguments = { hook = "hunter2" }',
    ],
)
def test_settings_with_a_secret_are_tightened_or_else_reported(tmp_path, monkeypatch, settings):
    assert mode_of(home_with(tmp_path, settings).settings_file) == 0o600

    def refuse(path, mode):
        raise PermissionError

    (tmp_path / "aipflow.toml").chmod(0o640)
    monkeypatch.setattr(os, "chmod", refuse)
    home = Home(tmp_path)
    [concern] = concerns_of_access(home)
    assert concern.is_grave
    assert "hunter2" not in concern.text
    with pytest.raises(EnvironmentFault, match="chmod 600"):
        CHECKS["secrets"](home)


def test_settings_without_a_secret_keep_their_mode(tmp_path):
    home = home_with(tmp_path, '[access]\nusers = { key = "viewer" }\n[storage.options."s3://b"]\nconnection = "store"')

    assert mode_of(home.settings_file) == 0o664
    assert list(concerns_of_access(home)) == []
