"""A migration that a person rolled back or rejected stays undone until a retry."""

import pytest

from aipflow.home import Home
from aipflow.repository.holdings import Holdings
from aipflow.workflows import approval
from aipflow.workflows.edit import rollback
from aipflow.workflows.health.overview import health
from aipflow.workflows.watch.report import watch_and_queue
from support.builders import folder
from support.judges import assert_valid_ocfl
from support.sites import Site
from support.specimens import (
    add_rule,
    add_unpacking_rule,
    dip_files,
    migrated,
    picture,
    stored_files,
    watched,
    zipped,
)

BMP = "fmt/116"


def holdings_of(archive):
    return Holdings.open(Home(archive.home))


def refuse_approval(archive, identifier):
    add_rule(archive, BMP, "tiff", "pillow", approval=True)
    approval.request_for_approval(holdings_of(archive), "run", [identifier], retry=False)
    approval.answer_request(holdings_of(archive), "run", "margit", is_approved=False)


def assert_nothing_is_due(archive):
    assert archive.migrate(approve=True) == []
    assert watch_and_queue(holdings_of(archive))[1] == 0
    assert {result.status for result in archive.migrate(*[aip.id for aip in archive.list()])} == {"unchanged"}


def test_what_people_undid_stays_undone_in_a_new_home_until_a_retry(tmp_path):
    site = Site(tmp_path, tmp_path / "replica")
    rolled_back, rejected, refused = (site.ingest({"a.bmp": picture("BMP", seed=seed)}) for seed in range(3))
    site.archive.migrate(rolled_back, rejected)
    site.archive.rollback(rolled_back, 1)
    site.archive.reject(rejected, ["a.tif"], reason="Too pale")
    site.replicate()
    refuse_approval(site.archive, refused)
    assert_nothing_is_due(site.archive)

    site.lose_home()
    site.archive.restore()
    site.update(rolled_back, {"notes.txt": "Later."})
    (site.home / "catalogue.sqlite").unlink()
    archive = site.archive
    add_rule(archive, BMP, "tiff", "pillow", name="Reworded", at_ingest=True)

    assert_nothing_is_due(archive)
    line = watched(archive)[BMP]
    assert (line.due, line.rolled_back, line.rejected) == (0, 1, 2)
    assert "--retry" in line.note
    [note] = archive.migrate(refused)[0].findings
    assert "margit" in note.message
    assert health(holdings_of(archive)).ok

    assert [result.converted for result in archive.migrate(retry=True)] == [1, 1, 1]
    line = watched(archive)[BMP]
    assert (line.migrated, line.rolled_back, line.failed) == (3, 0, 0)


@pytest.mark.slow
def test_a_rollback_holds_back_only_what_it_took_away(archive, tmp_path):
    add_unpacking_rule(archive)
    aip = stored_files(archive, tmp_path, {"a.bmp": picture("BMP"), "b.zip": zipped({"n.txt": "Notes"})})
    migrated(archive, aip)
    archive.rollback(aip.id, 1)
    archive.update(aip.id, folder(tmp_path / "more", {"c.bmp": picture("BMP", seed=1)}), partial=True)

    [result] = archive.migrate()

    assert dip_files(archive, aip).keys() == {"a.bmp", "b.zip", "c.tif"}

    archive.rollback(aip.id, 1)
    archive.rollback(aip.id, result.version - 1)  # which has c.bmp again, but not its result

    assert archive.migrate() == []

    archive.rollback(aip.id, 2)

    assert watched(archive)[BMP].rolled_back == 0
    archive.reject(aip.id, ["a.tif"], reason="Once more", afresh=True)
    assert [result.converted for result in archive.migrate()] == [1]


@pytest.mark.slow
def test_a_rollback_by_the_first_release_holds_too(archive, tmp_path, monkeypatch):
    aip = stored_files(archive, tmp_path, {"a.bmp": picture("BMP")})
    migrated(archive, aip)
    monkeypatch.setattr(rollback, "_keep_undone", lambda *_: None)
    archive.rollback(aip.id, 1)

    assert_nothing_is_due(archive)
    assert watched(archive)[BMP].rolled_back == 1
    assert migrated(archive, aip, retry=True).converted == 1
    assert_valid_ocfl(archive)
