"""The watch looks into containers, and a rule unpacks them."""

import io
import tarfile
from email.message import EmailMessage

import pytest

from aipflow import Archive
from aipflow.errors import BadSettings, ConversionFailed, WrongCall
from aipflow.formats.containers import inspection
from aipflow.repository.holdings import Holdings
from aipflow.workflows.health.overview import health
from support.builders import drf_sip, folder
from support.judges import assert_sound, assert_valid_eark, assert_valid_ocfl, exported, need, stored, tree, xpath
from support.specimens import (
    add_unpacking_rule,
    dip_files,
    failures,
    grades,
    migrated,
    new_forms,
    picture,
    stored_files,
    watched,
    zipped,
)

BMP = "fmt/116"
ZIP = "x-fmt/263"
TAR = "x-fmt/265"
BITMAP = picture("BMP")


def tarred(name, data):
    buffer = io.BytesIO()
    member = tarfile.TarInfo(name)
    member.size = len(data)
    with tarfile.open(fileobj=buffer, mode="w") as container:
        container.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


def message_with(name, data):
    message = EmailMessage()
    message["From"] = "a@example.org"
    message["To"] = "b@example.org"
    message["Subject"] = "Plan"
    message["Date"] = "Mon, 02 Mar 1998 10:00:00 +0000"
    message.set_content("Attached.")
    message.add_attachment(data, "application", "octet-stream", filename=name)
    return message.as_bytes()


def with_settings(archive, text):
    (archive.home / "aipflow.toml").write_text(text)
    return Archive(archive.home)


def test_the_watch_counts_what_lies_in_containers_and_looks_only_once(archive, tmp_path, monkeypatch):
    files = {
        "a.zip": zipped({"a.bmp": BITMAP, "in.tar": tarred("b.bmp", BITMAP)}),
        "a.eml": message_with("c.bmp", BITMAP),
    }
    boxed = stored_files(archive, tmp_path, files)
    stored_files(archive, tmp_path, {"d.bmp": BITMAP})

    assert health(Holdings.open(archive._home)).containers_unopened == 2

    lines = watched(archive)

    line = lines[BMP]
    assert line.files == 4
    assert line.contained == 3
    assert line.due == 1
    assert line.aips == 2
    assert line.bytes == 4 * len(BITMAP)
    assert lines[TAR].contained == 1
    assert lines[TAR].action == "decide"
    assert lines[ZIP].unopened == 0
    assert [aip.id for aip in archive.list(puid=TAR)] == [boxed.id]

    monkeypatch.setattr(inspection, "look_inside", lambda *_: pytest.fail("It looked again."))
    archive.correct(boxed.id, {"title": "Boxes"})
    assert watched(archive) == lines

    archive.purge(archive.plan_purge(boxed.id), reason="Order")
    assert watched(archive).keys() == {BMP}
    assert watched(archive)[BMP].files == 1


def test_what_the_watch_could_not_see_is_named(archive, tmp_path):
    deep = zipped({"1.zip": zipped({"2.zip": zipped({"a.bmp": BITMAP})})})
    files = {"deep.zip": deep, "cut.zip": zipped({"a.bmp": BITMAP})[:-40], "a.rar": b"Rar!\x1a\7\0" * 9}
    stored_files(archive, tmp_path, files)

    report = with_settings(archive, "[limits]\ncontainer_depth = 2").watch()

    assert sorted(finding.location.rpartition("/")[2] for finding in report.findings) == [
        "a.rar",
        "cut.zip",
        "deep.zip",
    ]
    assert sum(line.unopened for line in report.formats) == 3
    assert watched(with_settings(archive, ""))[BMP].contained == 1


def test_damage_to_a_stored_container_is_not_remembered_as_its_content(archive, tmp_path):
    sound = zipped({"a.bmp": BITMAP})
    stored_files(archive, tmp_path, {"a.zip": sound})
    copy = next((archive.home / "storage").rglob("a.zip"))
    copy.write_bytes(zipped({"a.txt": "Other."}))

    report = archive.watch()

    assert [line.unopened for line in report.formats] == [1]
    assert "audit" in report.findings[0].message

    copy.write_bytes(sound)
    assert watched(archive)[BMP].contained == 1


def test_a_container_in_cold_storage_is_not_read_by_the_watch(archive, tmp_path):
    sheets = {"Administrative_Reps": [["rep_path", "md_field", "md_value"], ["master", "cold_storage_only", True]]}
    stored(archive, drf_sip(tmp_path, sheets, {"master/a.zip": zipped({"a.bmp": BITMAP})}))

    [line] = archive.watch().formats

    assert line.unopened == 1
    assert "cold storage" in line.note


def test_members_become_a_representation_to_which_the_other_rules_apply(archive, tmp_path, corpora):
    need("7z")
    inner = zipped({"b.bmp": picture("BMP", seed=1)})
    files = {"a.zip": zipped({"d/a.bmp": BITMAP, "../n.txt": "Notes", "in.zip": inner}), "a.zip_contents": "Taken"}
    aip = stored_files(archive, tmp_path, files)
    add_unpacking_rule(archive)

    [result] = archive.migrate()

    assert result.unpacked == 2
    assert result.converted == 2
    assert result.verified == 4
    assert result.failed == 0
    assert set(grades(archive, aip).values()) == {"verified"}

    package = assert_sound(archive, aip, corpora)
    newest = tree(package / "representations/rep-001.3/data")
    assert dip_files(archive, aip) == newest
    assert {"a.zip", "a.zip_contents~1/d/a.tif", "a.zip_contents~1/in.zip_contents/b.tif"} < newest.keys()
    assert len(newest) == 6
    assert newest["a.zip_contents"] == b"Taken"
    assert dip_files(archive, aip, originals=True).keys() == files.keys()
    premis = package / "representations/rep-001.1/metadata/preservation/premis.xml"
    assert "../n.txt" in xpath(premis, "//p:originalName/text()")
    lines = watched(archive)
    assert lines[ZIP].action == "unpack"
    assert lines[ZIP].migrated == 2
    assert lines[BMP].files == 2
    assert lines[BMP].contained == 0
    assert archive.migrate() == []
    assert stored(Archive(tmp_path / "other"), package).files == archive.show(aip.id).files
    assert_valid_ocfl(archive)


def test_members_and_their_forms_are_unconfirmed_until_a_second_reader_is_installed(archive, tmp_path, monkeypatch):
    aip = stored_files(archive, tmp_path, {"a.zip": zipped({"a.bmp": BITMAP})})
    add_unpacking_rule(archive)
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(tmp_path))
        assert migrated(archive, aip).unconfirmed == 2
        assert archive.migrate() == []
    assert dip_files(archive, aip).keys() == {"a.zip", "a.zip_contents/a.bmp", "a.zip_contents/a.tif"}

    need("7z")
    assert [(result.proved_again, result.unpacked) for result in archive.migrate()] == [(1, 0)]

    assert dip_files(archive, aip).keys() == {"a.zip", "a.zip_contents/a.tif"}
    assert watched(archive)[ZIP].verified == 1
    assert archive.migrate() == []


def test_a_containers_rights_cover_its_members(archive, tmp_path):
    rights = [
        ["file_path", "rights_basis", "act", "license_terms"],
        ["master/a.zip", "license", "displaying", "Staff only"],
    ]
    aip = stored(archive, drf_sip(tmp_path, {"PREMIS_Files_rights": rights}, {"master/a.zip": zipped({"n.txt": "N"})}))
    add_unpacking_rule(archive)
    migrated(archive, aip)
    dip = exported(archive, aip, "dip")

    assert_valid_eark(dip)

    premis = dip / "metadata/preservation/premis.xml"
    covered = xpath(premis, "//p:rightsStatement//p:linkingObjectIdentifierValue/text()")
    assert sorted(path.rpartition("/")[2] for path in covered) == ["a.zip", "n.txt"]


def test_a_replaced_container_takes_its_members_with_it(archive, tmp_path):
    aip = stored_files(archive, tmp_path, {"a.zip": zipped({"old.txt": "Old", "both.txt": "First"})})
    add_unpacking_rule(archive)
    migrated(archive, aip)
    archive.update(aip.id, folder(tmp_path / "fix", {"a.zip": zipped({"both.txt": "Second"})}), partial=True)
    assert dip_files(archive, aip).keys() == {"a.zip"}

    assert [result.unpacked for result in archive.migrate()] == [1]

    dip = dip_files(archive, aip)
    assert len(dip) == 2
    assert dip["a.zip_contents/both.txt"] == b"Second"
    archive.rollback(aip.id, 2)
    assert dip_files(archive, aip)["a.zip_contents/both.txt"] == b"First"
    assert archive.migrate() == []


def test_a_member_is_purged_only_with_its_container(archive, tmp_path, corpora):
    container = zipped({"a.bmp": BITMAP, "n.txt": "Notes"})
    aip = stored_files(archive, tmp_path, {"a.zip": container, "twin.bmp": BITMAP, "kept.txt": "Kept"})
    add_unpacking_rule(archive)
    migrated(archive, aip)
    for name in ("a.zip_contents/n.txt", "twin.bmp"):
        with pytest.raises(WrongCall, match="would still hold it"):
            archive.plan_purge(aip.id, [name])

    archive.purge(archive.plan_purge(aip.id, ["a.zip", "twin.bmp"]), reason="Order")

    assert dip_files(archive, aip).keys() == {"kept.txt"}
    assert new_forms(archive, aip) == {}
    assert archive.migrate() == []
    for pattern in ("*.bmp", "*.tif", "n.txt"):
        assert not list((archive.home / "storage").rglob(pattern))
    assert_sound(archive, aip, corpora)


@pytest.mark.slow
def test_a_purged_container_leaves_what_another_file_shares_until_that_goes_too(archive, tmp_path, corpora):
    files = {name: zipped({"logo.bmp": BITMAP, f"{name}.txt": name}) for name in ("a.zip", "b.zip")}
    aip = stored_files(archive, tmp_path, {**files, "kept.txt": "Kept"})
    add_unpacking_rule(archive)
    migrated(archive, aip)

    result = archive.purge(archive.plan_purge(aip.id, ["a.zip"]), reason="Order")

    assert [finding.rule for finding in result.warnings] == ["PURGE-SHARED"]
    assert not list((archive.home / "storage").rglob("a.zip.txt"))
    assert {name.partition("/")[0] for name in dip_files(archive, aip)} == {"b.zip", "b.zip_contents", "kept.txt"}
    package = assert_sound(archive, aip, corpora)
    assert stored(Archive(tmp_path / "other"), package).files == archive.show(aip.id).files
    archive.purge(archive.plan_purge(aip.id, ["b.zip"]), reason="Order")
    assert not list((archive.home / "storage").rglob("logo.*"))


def test_purged_bytes_do_not_come_back_out_of_a_container_or_a_converter(archive, tmp_path):
    files = {"secret.txt": "Secret", "backup.zip": zipped({"old.txt": "Secret", "n.txt": "Notes"}), "a.bmp": BITMAP}
    aip = stored_files(archive, tmp_path, files)
    migrated(archive, aip)
    result = archive.purge(archive.plan_purge(aip.id, ["secret.txt", "a.tif"]), reason="Order")
    assert [(finding.rule, finding.location.rpartition("/")[2]) for finding in result.warnings] == [
        ("PURGE-CONTAINER", "backup.zip")
    ]
    add_unpacking_rule(archive)

    assert "purged" in failures(migrated(archive, aip))["a.bmp"]

    assert dip_files(archive, aip).keys() == {"a.bmp", "backup.zip", "backup.zip_contents/n.txt"}
    [container] = [file for file in archive.show(aip.id).files if file.path.endswith(".zip")]
    assert "purged" in container.remarks[0]
    assert watched(archive)[ZIP].unopened == 1


def test_an_unpacking_is_rejected_and_accepted_as_a_whole(archive, tmp_path):
    aip = stored_files(archive, tmp_path, {"a.zip": zipped({"a.bmp": BITMAP, "n.txt": "Notes"})})
    add_unpacking_rule(archive)
    migrated(archive, aip)
    unpacked = dip_files(archive, aip)

    with pytest.raises(WrongCall, match=r"together\. Name .*a\.zip"):
        archive.reject(aip.id, ["a.zip_contents/n.txt"], reason="Garbled")

    archive.reject(aip.id, ["a.zip"], reason="Garbled")

    assert dip_files(archive, aip).keys() == {"a.zip"}
    assert watched(archive)[BMP].contained == 1
    assert migrated(archive, aip).unpacked == 0

    archive.accept(aip.id, ["a.zip"], reason="It is sound after all")
    assert dip_files(archive, aip) == unpacked

    archive.reject(aip.id, ["a.zip"], reason="Once more", afresh=True)
    assert [result.unpacked for result in archive.migrate()] == [1]
    assert dip_files(archive, aip) == unpacked


def test_a_damaged_container_cannot_be_accepted_and_stays_in_the_watch(archive, tmp_path):
    damaged = bytearray(zipped({"a.bmp": BITMAP, "n.txt": "Notes " * 50}))
    damaged[60] ^= 1
    aip = stored_files(archive, tmp_path, {"a.zip": bytes(damaged)})
    add_unpacking_rule(archive)
    assert migrated(archive, aip).failed == 1

    with pytest.raises(ConversionFailed, match="no result to accept"):
        archive.accept(aip.id, ["a.zip"], reason="Never mind")

    assert archive.show(aip.id).version == 1
    assert watched(archive)[ZIP].unopened == 1


def test_what_is_too_deep_or_too_large_is_left_packed_and_reported(archive, tmp_path):
    many = zipped({f"{number}.txt": str(number) for number in range(3)})
    files = {"deep.zip": zipped({"1.zip": zipped({"2.zip": many})}), "wide.zip": zipped({"x.zip": many, "y.zip": many})}
    aip = stored_files(archive, tmp_path, files)
    add_unpacking_rule(archive)

    limited = with_settings(archive, "[limits]\ncontainer_depth = 2\nfiles = 6")
    reasons = failures(migrated(limited, aip))

    assert reasons.keys() == {"2.zip", "x.zip", "y.zip"}
    assert "limits.container_depth" in reasons["2.zip"]
    assert [result.unpacked for result in with_settings(archive, "").migrate()] == [3]


@pytest.mark.parametrize(
    ("formats", "more_lines", "message"), [(BMP, "", "cannot unpack"), (ZIP, 'target = "tiff"\n', "has no")]
)
def test_a_wrong_rule_to_unpack_is_explained(archive, formats, more_lines, message):
    (archive.home / "policy.toml").write_text(f'[[rule]]\nformats = "{formats}"\naction = "unpack"\n{more_lines}')

    with pytest.raises(BadSettings, match=message):
        archive.watch()
