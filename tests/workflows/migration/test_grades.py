"""The grades of migrated files, what a DIP makes of them, and people's decisions on them."""

import pytest

from aipflow import Archive
from aipflow.errors import AipflowError, WrongCall
from support.builders import drf_sip, folder
from support.dbase_files import DBASE_3_WITH_MEMOS, Field, dbase_3_memo, dbf
from support.judges import assert_sound, assert_valid_eark, command, exported, rules, storage_of, stored, xpath
from support.specimens import (
    POSTSCRIPT,
    add_rule,
    annotated_tga,
    careless,
    dip_files,
    grades,
    migrated,
    new_forms,
    picture,
    stored_files,
    watched,
)

BMP = "fmt/116"
TGA = "fmt/402"
WEBP = "fmt/567"
ONE_PIXEL_WRONG = careless("image.putpixel((0, 0), (1, 2, 3))")


def migrate_a_file_of_each_grade(archive, tmp_path):
    """Return an AIP and its migration's result. The TGA loses its ID field, and WebP has no independent reader."""
    files = {"v.bmp": picture("BMP"), "a.tga": annotated_tga(), "u.webp": picture("WEBP", lossless=True)}
    aip = stored_files(archive, tmp_path, files)
    add_rule(archive, TGA, "tiff", "command", command=careless())
    add_rule(archive, WEBP, "tiff", "pillow")
    return aip, migrated(archive, aip)


def test_each_grade_is_shown_everywhere_and_only_a_verified_form_replaces_its_original(
    archive, tmp_path, corpora, capsys
):
    aip, result = migrate_a_file_of_each_grade(archive, tmp_path)

    assert result.converted == 3
    assert result.verified == 1
    assert result.altered == 1
    assert result.unconfirmed == 1
    assert rules(result) == {"MIGRATION-ALTERED", "MIGRATION-UNCONFIRMED"}
    assert grades(archive, aip) == {"v.tif": "verified", "a.tif": "altered", "u.tif": "unconfirmed"}
    lines = watched(archive)
    assert lines[BMP].verified == 1
    assert lines[TGA].altered == 1
    assert lines[WEBP].unconfirmed == 1
    assert [lines[puid].undecided for puid in (BMP, TGA, WEBP)] == [0, 1, 1]
    assert "no independent reader" in " ".join(command(capsys, "show", aip.id)[1].split())

    premis = assert_sound(archive, aip, corpora) / "representations/rep-001.1/metadata/preservation/premis.xml"
    for grade, outcome in (("verified", "success"), ("altered", "warning"), ("unconfirmed", "warning")):
        event = f"//p:event[.//p:eventOutcomeDetailNote='Grade: {grade}']"
        assert xpath(premis, f"{event}//p:eventOutcome/text()") == [outcome]
    assert dip_files(archive, aip).keys() == {"v.tif", "a.tga", "a.tif", "u.webp", "u.tif"}
    assert_valid_eark(exported(archive, aip, "dip"))


def test_a_form_beside_its_original_has_the_originals_rights(archive, tmp_path):
    rights = [
        ["file_path", "rights_basis", "act", "license_terms"],
        ["master/a.tga", "license", "displaying", "Staff only"],
    ]
    aip = stored(archive, drf_sip(tmp_path, {"PREMIS_Files_rights": rights}, {"master/a.tga": annotated_tga()}))
    add_rule(archive, TGA, "tiff", "command", command=careless())
    migrated(archive, aip)

    premis = exported(archive, aip, "dip") / "metadata/preservation/premis.xml"
    covered = xpath(premis, "//p:rightsStatement//p:linkingObjectIdentifierValue/text()")
    assert sorted(path.rpartition("/")[2] for path in covered) == ["a.tga", "a.tif"]


def test_a_result_has_the_rights_of_every_file_that_went_into_it(archive, tmp_path):
    rights = [["file_path", "rights_basis", "act", "license_terms"], ["master/t.dbt", "license", "displaying", "Staff"]]
    table = dbf([Field("NOTE", "M", 10)], [[b"         1"]], version=DBASE_3_WITH_MEMOS)
    files = {"master/t.dbf": table, "master/t.dbt": dbase_3_memo(b"A closed note")}
    aip = stored(archive, drf_sip(tmp_path, {"PREMIS_Files_rights": rights}, files))
    migrated(archive, aip)

    premis = exported(archive, aip, "dip") / "metadata/preservation/premis.xml"

    covered = xpath(premis, "//p:rightsStatement//p:linkingObjectIdentifierValue/text()")
    assert sorted(path.rpartition("/")[2] for path in covered) == ["t.dbt", "t.sqlite"]


def test_a_rejection_holds_in_earlier_versions_and_against_a_folders_acceptance(archive, tmp_path):
    aip, result = migrate_a_file_of_each_grade(archive, tmp_path)
    archive.reject(aip.id, ["v.bmp"], reason="Wrong colours")

    outcome = archive.accept(aip.id, ["rep-001.1"], reason="Looked at the rest")

    assert sorted(finding.location.rpartition("/")[2] for finding in outcome.findings) == ["a.tif", "u.tif"]
    assert dip_files(archive, aip).keys() == {"v.bmp", "a.tif", "u.tif"}
    assert dip_files(archive, aip, version=result.version).keys() == {"v.bmp", "a.tif", "u.tif"}


def test_a_form_is_no_better_than_the_form_that_it_was_made_from(archive, tmp_path):
    aip, _ = migrate_a_file_of_each_grade(archive, tmp_path)
    add_rule(archive, "fmt/353", "png", "pillow")
    migrated(archive, aip, source="rep-001.1")
    graded = grades(archive, aip)
    assert graded["v.png"] == "verified"
    assert graded["a.png"] == "altered"
    assert graded["u.png"] == "unconfirmed"

    archive.reject(aip.id, ["representations/rep-001.1/data/a.tif"], reason="Wrong")
    assert {"a.tif", "a.png"}.isdisjoint(grades(archive, aip))
    with pytest.raises(WrongCall, match="which is withdrawn"):
        archive.accept(aip.id, ["a.png"], reason="Right")


def test_an_accepted_form_keeps_its_grade_and_replaces_its_original(archive, tmp_path, corpora, capsys):
    aip, _ = migrate_a_file_of_each_grade(archive, tmp_path)

    status, [result], _ = command(capsys, "accept", aip.id, "a.tga", "u.tif", "--reason", "Looked at both", "--json")

    assert status == 0
    assert result["status"] == "stored"
    assert result["version"] == 3
    assert grades(archive, aip) == {"v.tif": "verified", "a.tif": "altered", "u.tif": "unconfirmed"}
    assert dip_files(archive, aip).keys() == {"v.tif", "a.tif", "u.tif"}
    assert sum(line.undecided for line in archive.watch().formats) == 0
    [event] = [event for event in archive.show(aip.id).events if event.type == "appraisal"]
    assert event.outcome == "accepted"
    assert len(event.objects) == 2
    assert "Looked at both" in event.detail
    assert archive.accept(aip.id, ["a.tif"], reason="Again").status == "unchanged"
    moved = stored(Archive(tmp_path / "other"), assert_sound(archive, aip, corpora))
    assert moved.files == archive.show(aip.id).files


def test_a_rejection_outlasts_a_rollback_and_the_catalogue(archive, tmp_path, corpora):
    aip = stored_files(archive, tmp_path, {"a.bmp": picture("BMP")})
    migrated(archive, aip)
    archive.reject(aip.id, ["a.tif"], reason="Not wanted")
    [form] = new_forms(archive, aip).values()

    assert form.decision == "rejected"
    assert form.withdrawn is True
    assert form.stale is True
    record = assert_sound(archive, aip, corpora) / "metadata/other/aip.json"
    assert b'"withdrawn":["representations/' in record.read_bytes()

    for version in (2, 1):
        archive.rollback(aip.id, version)
        (archive.home / "catalogue.sqlite").unlink()
        assert dip_files(archive, aip).keys() == {"a.bmp"}
        assert archive.migrate() == []
        assert rules(migrated(archive, aip)) == {"MIGRATION-SKIPPED"}
        assert watched(archive)[BMP].due == 0
        assert watched(archive)[BMP].failed == 1

    add_rule(archive, BMP, "tiff", "pillow", name="Only reworded")
    assert archive.migrate() == []

    add_rule(archive, BMP, "png", "pillow")
    assert [result.verified for result in archive.migrate()] == [1]


def test_a_rejected_form_can_be_made_afresh_or_taken_back(archive, tmp_path):
    aip = stored_files(archive, tmp_path, {"a.bmp": picture("BMP"), "b.bmp": picture("BMP", seed=1)})
    migrated(archive, aip)
    archive.reject(aip.id, ["rep-001.1"], reason="In doubt")
    archive.reject(aip.id, ["a.bmp"], reason="Try again", afresh=True)
    archive.accept(aip.id, ["b.tif"], reason="It is right")

    assert [result.converted for result in archive.migrate()] == [1]
    assert {path: file.withdrawn for path, file in new_forms(archive, aip).items()} == {
        "rep-001.1/data/a.tif": True,
        "rep-001.1/data/b.tif": False,
        "rep-001.2/data/a.tif": False,
    }
    assert dip_files(archive, aip).keys() == {"a.tif", "b.tif"}


def test_an_accepted_failure_is_stored_and_never_replaces_its_original(archive, tmp_path):
    aip = stored_files(
        archive, tmp_path, {"a.bmp": picture("BMP"), "b.bmp": picture("BMP", seed=1), "c.pcx": picture("PCX")}
    )
    add_rule(archive, BMP, "tiff", "command", command=ONE_PIXEL_WRONG)
    add_rule(archive, "fmt/90", "tiff", "command", command=careless("sys.exit()"))

    assert migrated(archive, aip).failed == 3

    assert archive.accept(aip.id, ["a.bmp"], reason="Better than nothing").status == "stored"

    assert grades(archive, aip) == {"a.tif": "failed"}
    assert dip_files(archive, aip).keys() == {"a.bmp", "a.tif", "b.bmp", "c.pcx"}
    line = watched(archive)[BMP]
    assert line.accepted_failures == 1
    assert line.failed == 1
    assert line.verified == 0
    assert archive.migrate() == []
    with pytest.raises(AipflowError, match=r"no result to accept.*made no output"):
        archive.accept(aip.id, ["c.pcx"], reason="Anything")


@pytest.mark.parametrize(
    ("files", "reason", "message"),
    [
        (["a.tif", "none.tif"], "Why", "none.tif"),
        (["a.tif"], " ", "reason"),
        ([], "Why", "Name"),
        (["a.ps"], "Why", "a.ps"),
    ],
)
def test_a_decision_that_names_nothing_or_gives_no_reason_changes_nothing(archive, tmp_path, files, reason, message):
    aip = stored_files(archive, tmp_path, {"a.bmp": picture("BMP")})
    migrated(archive, aip)
    archive.update(aip.id, folder(tmp_path / "more", {"a.ps": POSTSCRIPT}), partial=True)
    before = storage_of(archive)

    with pytest.raises(WrongCall, match=message):
        archive.reject(aip.id, files, reason=reason)
    assert storage_of(archive) == before
