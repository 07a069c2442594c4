"""What a release stored opens whole in every later one."""

import json
import sqlite3
from contextlib import closing
from pathlib import PurePosixPath

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from aipflow.catalogue.database import open_database
from aipflow.catalogue.tables import metadata
from aipflow.home import Home
from support.builders import folder
from support.copies import assert_valid_root
from support.judges import assert_valid_eark, assert_valid_ocfl, command, exported
from support.kept_homes import HOMES, PURGED_TEXTS, REPLICAS, answers, unpack
from support.sites import (
    Site,
    assert_valid_object,
    exit_statuses,
    files_with,
    purges_on,
    read_only,
    statuses,
    unprivileged,
)
from support.specimens import dip_files, migrated


def is_preserved_in(old, new):
    """Whether the new JSON value has all that the old one had. A later release may add fields."""
    if isinstance(old, dict):
        return all(is_preserved_in(value, new[name]) for name, value in old.items())
    if isinstance(old, list):
        return all(is_preserved_in(old_item, new_item) for old_item, new_item in zip(old, new, strict=True))
    return old == new


@pytest.mark.parametrize("tarball", sorted(HOMES.glob("*.tar.xz")), ids=lambda path: path.name)
def test_a_kept_home_opens_whole_and_can_still_be_updated(tmp_path, tarball):
    archive, expected = unpack(tarball, tmp_path)
    assert is_preserved_in(expected, answers(archive))

    assert archive.reindex().findings == []
    assert is_preserved_in(expected, answers(archive))

    if (tmp_path / REPLICAS[0]).exists():
        assert exit_statuses([*archive.adopt(), *archive.replicate()]) == {0}
    assert {result.status for result in archive.audit()} == {"intact"}
    assert [line.migrated for line in archive.watch().formats if line.puid == "fmt/116"] == [1]

    for aip in archive.list("harbour minutes"):
        delivery = folder(tmp_path / "later", {"later.txt": "Later."})
        assert archive.update(aip.id, delivery, partial=True).status == "stored"
        assert_valid_eark(exported(archive, aip))
    assert_valid_ocfl(archive)


def site_of(name, root):
    """Unpack a kept home with its replicas, and return it as a Site."""
    unpack(HOMES / f"{name}.tar.xz", root)
    return Site(root, *(f"../{replica}" for replica in REPLICAS))


def assert_free_of_purged_bytes(*places):
    for text in PURGED_TEXTS:
        assert files_with(text, *places) == []


def test_a_home_and_replicas_of_format_1_are_taken_over_without_a_manual_step(tmp_path):
    site = site_of("format-1-replicas", tmp_path)
    assert all(files_with(text, tmp_path / "lagging") for text in PURGED_TEXTS)

    results = site.replicate()

    assert [(result.replica, result.status) for result in results] == [("../lagging", "purged")] * 2
    assert_free_of_purged_bytes(site.home, *site.replicas)
    site.ingest({"later.txt": "Later."})
    assert statuses(site.replicate()) == ["copied"] * 2
    site.assert_sound(4)


def test_a_home_of_format_2_keeps_its_purges_its_copies_ids_and_what_it_set_aside(tmp_path):
    site = site_of("format-2", tmp_path)
    roots = [site.storage, *site.replicas]

    def identities():
        markers = [json.loads((root / "aipflow-copy.json").read_text()) for root in roots]
        return [(marker["archive"], marker["copy"]) for marker in markers]

    before = identities()
    assert len(purges_on(site.home / "state")) == 2
    assert exit_statuses(site.archive.replicate()) == {3}  # it has moved
    assert statuses(site.archive.adopt()) == ["adopted"] * 3
    assert statuses(site.replicate()) == ["purged"] * 2

    assert identities() == before
    assert_free_of_purged_bytes(site.home, *site.replicas)
    [set_aside] = site.home.glob("set-aside/*/*")
    assert_valid_object(set_aside)
    assert files_with("Not chosen", set_aside)
    site.assert_sound(3)


def test_a_kept_home_keeps_its_grades_its_decisions_and_what_it_unpacked(tmp_path):
    archive, _ = unpack(HOMES / "format-2-proofs.tar.xz", tmp_path)
    archive.reindex()
    [aip] = archive.list("graded")

    assert migrated(archive, aip).status == "unchanged"

    graded_files = [file for file in archive.show(aip.id).files if file.grade]
    grades = {PurePosixPath(file.path).name: (file.grade, file.decision) for file in graded_files}
    assert grades == {"a.tif": ("altered", "accepted"), "b.tif": ("altered", "rejected"), "d.txt": ("verified", None)}
    assert dip_files(archive, aip).keys() == {"a.tif", "b.gif", "c.zip", "c.zip_contents/d.txt"}


@pytest.mark.parametrize("name", ["format-1-replicas", "format-2"])
def test_a_new_home_is_restored_from_kept_replicas_that_are_read_only(tmp_path, name):
    site = site_of(name, tmp_path)
    expected = json.loads((tmp_path / "answers.json").read_text())
    site.lose_home()

    with read_only(site.replicas[0]), read_only(site.replicas[1]):
        results = unprivileged(site.archive.restore)

    assert [result.recovery for result in results if result.recovery] == ["restored"] * 3
    assert exit_statuses(results) == {0}
    assert is_preserved_in(expected["list"], answers(site.archive)["list"])
    assert_free_of_purged_bytes(site.home)
    assert_valid_root(site.storage, 3)


def test_the_migrations_make_the_tables_that_the_code_expects(archive):
    with open_database(Home(archive.home)).connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_newer_home_or_catalogue_is_refused(archive, capsys):
    archive.list()
    with closing(sqlite3.connect(archive.home / "catalogue.sqlite")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '9999'")

    for name in ("list", "reindex"):
        status, _, errors = command(capsys, name)
        assert status == 2
        assert "Upgrade aipflow" in errors

    (archive.home / "state/format").write_text("3\n")
    _, _, errors = command(capsys, "show", "any")
    assert "has format 3" in errors
