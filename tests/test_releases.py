"""What a release stored opens whole in every later one."""

import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from aipflow.catalogue.database import open_database
from aipflow.catalogue.tables import metadata
from aipflow.home import Home
from builders import folder
from judges import assert_valid_eark, assert_valid_ocfl, command, exported
from kept_homes import HOMES, answers, unpack


def within(old, new):
    """A later release may add fields."""
    if isinstance(old, dict):
        return all(within(value, new[name]) for name, value in old.items())
    return all(within(*pair) for pair in zip(old, new, strict=True)) if isinstance(old, list) else old == new


@pytest.mark.parametrize("kept", sorted(HOMES.glob("*.tar.xz")), ids=lambda path: path.name)
def test_a_kept_home_opens_whole_and_lives_on(tmp_path, kept):
    archive, expected = unpack(kept, tmp_path)
    assert within(expected, answers(archive))
    assert (archive.reindex().findings, within(expected, answers(archive))) == ([], True)
    assert {done.status for done in archive.audit()} == {"intact"}
    assert [line.migrated for line in archive.watch().formats if line.puid == "fmt/116"] == [1]
    for aip in archive.list("harbour minutes"):
        assert (
            archive.update(aip.id, folder(tmp_path / "later", {"later.txt": "Later."}), partial=True).status == "stored"
        )
        assert_valid_eark(exported(archive, aip))
    assert_valid_ocfl(archive)


def test_the_migrations_make_the_tables_that_the_code_expects(archive):
    with open_database(Home(archive.home)).connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_newer_home_or_catalogue_is_refused(archive, capsys):
    archive.list()
    with closing(sqlite3.connect(archive.home / "catalogue.sqlite")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '9999'")
    for words in (["list"], ["reindex"]):
        status, _, errors = command(capsys, *words)
        assert (status, "Upgrade aipflow" in errors) == (2, True)
    (archive.home / "state/format").write_text("2\n")
    assert "has format 2" in command(capsys, "show", "any")[2]
