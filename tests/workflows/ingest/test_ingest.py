"""From a delivery of each kind to a stored AIP, or to a refusal."""

import hashlib
import os
import shutil
import tarfile
from pathlib import Path

import pytest

from aipflow import Archive
from aipflow.errors import DamagedAip, UnknownAip, WrongCall
from support.aip_requirements import assert_meets_aip_1
from support.builders import DESCRIBED, FILES, bag, bare_bag, drf_sip, eark_sip, folder, packed, replace_in
from support.judges import (
    assert_nothing_stored,
    assert_valid_eark,
    assert_valid_ocfl,
    blockers,
    content_of,
    exported,
    stored,
    tree,
    xpath,
)


def eark_in_a_bag(parent):
    return bag(eark_sip(parent / "sip"), {}, ["sha512"])


KINDS = {
    "folder": ("folder", lambda parent: folder(parent / "letters")),
    "bag-0.97": ("bag", lambda parent: bag(parent / "bag", checksums=["sha1", "sha512"])),
    "bag-1.0": ("bag", lambda parent: bare_bag(parent / "bag")),
    "drf": ("drf", drf_sip),
    "eark": ("eark-sip", lambda parent: eark_sip(parent / "sip")),
    "eark-in-a-bag": ("eark-sip", eark_in_a_bag),
}


@pytest.mark.parametrize("form", ["folder", "zip", "tar", "gztar"])
@pytest.mark.parametrize("name", KINDS)
def test_each_kind_is_detected_stored_and_given_back_in_each_container(archive, tmp_path, name, form):
    kind, make = KINDS[name]
    delivery = make(tmp_path / "in")
    aip = stored(archive, packed(delivery, form))

    assert aip.kind == kind
    assert aip.version == 1
    assert aip.flagged is False
    assert content_of(aip).keys() == FILES.keys()
    assert tree(exported(archive, aip, "original")) == tree(delivery)
    assert archive.ingest(delivery).status == "unchanged"
    assert len(archive.list()) == 1
    assert_valid_ocfl(archive)


@pytest.mark.parametrize("name", ["folder", "bag-0.97", "eark-in-a-bag"])
def test_the_aip_of_each_kind_is_valid(archive, tmp_path, name):
    _, make = KINDS[name]

    aip = exported(archive, stored(archive, make(tmp_path / "in")))

    assert_meets_aip_1(aip)
    assert_valid_eark(aip)


def test_an_eark_sip_in_a_bag_is_kept_byte_for_byte(archive, tmp_path):
    delivery = eark_in_a_bag(tmp_path)
    assert tree(exported(archive, stored(archive, delivery)) / "submission/submission-00001") == tree(delivery / "data")


def test_times_and_empty_folders_come_back(archive, tmp_path):
    delivery = folder(tmp_path / "box", {**FILES, "nothing.txt": ""})
    (delivery / "empty/emptier").mkdir(parents=True)
    dated_paths = ("minutes.txt", "empty/emptier", "plans")
    modified_ns = 981_173_106_123_456_789
    for path in dated_paths:
        os.utime(delivery / path, ns=(0, modified_ns))

    original = exported(archive, stored(archive, delivery), "original")

    assert tree(original) == tree(delivery)
    assert {(original / path).stat().st_mtime_ns for path in dated_paths} == {modified_ns}


def test_every_file_has_its_puid_name_and_version_in_premis(archive, tmp_path):
    aip = stored(archive, bag(tmp_path / "bag"))
    premis = exported(archive, aip) / "metadata/preservation/submission-00001.xml"

    assert xpath(premis, "//p:object[p:originalName='data/plans/quay.xml']//p:format//text()")[:4] == [
        "Extensible Markup Language",
        "1.0",
        "PRONOM",
        "fmt/101",
    ]
    assert len(xpath(premis, "//p:formatRegistryKey")) == len(aip.files) == len(tree(tmp_path / "bag"))
    [event] = [event for event in aip.events if event.type == "format identification"]
    assert event.agents[0].startswith("Siegfried 1.")


def test_no_fixity_check_on_receipt_is_claimed_without_a_manifest(archive, tmp_path):
    premis = exported(archive, stored(archive, folder(tmp_path / "box"))) / "metadata/preservation/premis.xml"
    assert not xpath(premis, "//p:event[p:eventType='fixity check']")


DC = """<dc xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:title>From DC</dc:title><dc:date>1950</dc:date></dc>"""
EAD = """<!DOCTYPE ead SYSTEM "ead.dtd">
<ead><eadheader><titleproper>Finding aid</titleproper></eadheader><archdesc><did>
<unittitle>From <emph>EAD</emph></unittitle><unitdate normal="1950/1960">the fifties</unitdate></did>
<dsc><c><did><unittitle>A part</unittitle></did></c></dsc></archdesc></ead>"""


@pytest.mark.parametrize(
    ("description", "title", "dates"),
    [(("DC", DC), "From DC", ["1950"]), (("EAD", EAD), "From EAD", ["1950/1960"]), (None, "Harbour label", [])],
)
def test_an_eark_sips_title_and_dates_come_from_its_metadata(archive, tmp_path, description, title, dates):
    aip = stored(archive, eark_sip(tmp_path / "sip", description=description))

    assert aip.title == title
    assert [item.value for item in aip.description if item.field == "dcterms:date"] == dates


@pytest.mark.parametrize(
    ("damage", "rule", "location"),
    [
        (
            lambda sip: replace_in(sip / "data/master/minutes.txt", "quay", "qvay"),
            "BAG-CHECKSUM",
            "data/master/minutes.txt",
        ),
        (lambda sip: (sip / "data/master/minutes.txt").unlink(), "BAG-MISSING", "data/master/minutes.txt"),
        (lambda sip: (sip / "data/master/extra.txt").write_text("x"), "BAG-UNLISTED", "data/master/extra.txt"),
        (lambda sip: replace_in(sip / "bag-info.txt", "Bagging", "Begging"), "BAG-CHECKSUM", "bag-info.txt"),
    ],
)
def test_a_damaged_drf_sip_is_refused_by_name_and_left_untouched(archive, tmp_path, damage, rule, location):
    sip = drf_sip(tmp_path)
    damage(sip)
    before = tree(sip)
    outcome = archive.ingest(sip)

    assert outcome.status == "refused"
    assert outcome.id is None
    assert (rule, location) in blockers(outcome)
    assert location in Path(outcome.report).read_text()
    assert tree(sip) == before
    assert_nothing_stored(archive)


def test_a_drf_sip_without_a_title_is_refused(archive, tmp_path):
    sip = drf_sip(tmp_path, {"Descriptive_IE": DESCRIBED[:2]})
    before = tree(sip)

    [finding] = archive.ingest(sip).findings

    assert finding.blocks is True
    assert finding.location == "Descriptive_IE!A1"
    assert "dcterms:title" in finding.message
    assert tree(sip) == before
    assert_nothing_stored(archive)


def test_every_fault_is_reported_however_many(archive, tmp_path):
    names = [f"{number}.txt" for number in range(450)]
    delivery = bag(tmp_path / "bag", dict.fromkeys(names, "a"))
    folder(delivery / "data", dict.fromkeys(names, "b"))

    assert blockers(archive.ingest(delivery)) == {("BAG-CHECKSUM", f"data/{name}") for name in names}


def test_in_an_eark_sip_only_lost_or_altered_files_block(archive, tmp_path):
    sip = eark_sip(tmp_path / "sip")
    name = "representations/rep1/data/minutes.txt"
    replace_in(sip / "METS.xml", 'SIZE="26"', 'SIZE="27"')
    (sip / "unlisted.txt").write_text("x")
    assert blockers(archive.ingest(sip, strict=True)) == {("CSIP69", name), ("CSIP58", "unlisted.txt")}
    assert stored(archive, sip).flagged

    replace_in(sip / name, "quay", "qvay")
    assert ("CSIP71", name) in blockers(archive.ingest(sip))
    (sip / name).unlink()
    assert blockers(archive.ingest(sip)) == {("CSIP79", name)}


@pytest.mark.parametrize(
    "make",
    [
        lambda parent, text: drf_sip(parent, files={"m/a.txt": text}),
        lambda parent, text: eark_sip(parent / "s", {"a": text}),
    ],
)
def test_a_known_identifier_with_other_content_is_refused_with_a_pointer_to_update(archive, tmp_path, make):
    first = make(tmp_path / "first", "one")
    aip = stored(archive, first)
    again = archive.ingest(first)
    other = archive.ingest(make(tmp_path / "second", "two"))

    assert again.status == "unchanged"
    assert again.id == aip.id
    assert again.version == 1
    assert other.status == "refused"
    assert f"aipflow update {aip.id}" in other.findings[0].message
    assert [holding.version for holding in archive.list()] == [1]


def test_unchanged_is_never_said_of_an_aip_that_has_vanished(archive, tmp_path):
    lost = stored(archive, folder(tmp_path / "box"))
    shutil.rmtree(lost.location)

    outcome = archive.ingest(tmp_path / "box")

    assert outcome.status == "stored"
    [warning] = [finding for finding in outcome.findings if finding.rule == "DELIVERY-LOST"]
    assert lost.id in warning.message
    assert tree(exported(archive, outcome, "original")) == tree(tmp_path / "box")


def named_pipe(path):
    os.mkfifo(path)
    return path


@pytest.mark.parametrize(
    ("make", "rule"),
    [
        (lambda path: path, "DELIVERY-MISSING"),
        (lambda path: folder(path, {}), "DELIVERY-EMPTY"),
        (named_pipe, "DELIVERY-CONTAINER"),
        (lambda path: path.parent, "DELIVERY-HOME"),
    ],
)
def test_what_is_no_delivery_is_refused(archive, tmp_path, make, rule):
    outcome = archive.ingest(make(tmp_path / "thing"))

    assert [finding.rule for finding in outcome.findings] == [rule]
    assert_nothing_stored(archive)


def test_the_numbered_minter_counts_up_and_the_organisation_is_named(archive, tmp_path):
    settings = '[identifiers]\nminter = "numbered"\nprefix = "EE-RA"\n[archive]\norganisation = "Town & Gown"\n'
    (archive.home / "aipflow.toml").write_text(settings)
    archive = Archive(archive.home)
    first = stored(archive, folder(tmp_path / "a"))
    (archive.home / "state/last-number-EE-RA").unlink()
    second = stored(archive, bag(tmp_path / "b"))

    assert first.id == "EE-RA-00000001"
    assert second.id == "EE-RA-00000002"
    assert archive.show(second.uri).id == second.id
    mets = exported(archive, second) / "METS.xml"
    assert xpath(mets, "//m:agent[@ROLE='PRESERVATION']/m:name/text()") == ["Town & Gown"]
    assert_valid_ocfl(archive)


def test_a_tar_export_holds_the_aip_under_one_folder(archive, tmp_path):
    aip = stored(archive, folder(tmp_path / "box", {"é" * 100 + "/long.txt": "x", "empty": ""}))
    path = archive.export(aip.uri, tmp_path / "out", form="tar")
    with tarfile.open(path, "r:") as tar:
        tar.extractall(tmp_path / "unpacked", filter="data")

    assert path.name == f"{aip.id}.tar"
    assert os.listdir(tmp_path / "unpacked") == [aip.id]
    assert tree(tmp_path / "unpacked" / aip.id) == tree(exported(archive, aip))


@pytest.mark.parametrize("form", ["aip", "tar", "original"])
def test_an_export_of_damaged_storage_fails_and_leaves_nothing(archive, tmp_path, form):
    aip = stored(archive, folder(tmp_path / "box"))
    replace_in(next(Path(aip.location).rglob("minutes.txt")), "quay", "qvay")

    with pytest.raises(DamagedAip, match=r"minutes\.txt"):
        archive.export(aip.id, tmp_path / "out", form=form)
    assert not list((tmp_path / "out").iterdir())


def test_an_export_overwrites_nothing_and_knows_its_versions(archive, tmp_path):
    aip = stored(archive, folder(tmp_path / "box"))

    with pytest.raises(WrongCall, match="exists already"):
        archive.export(aip.id, tmp_path, form="original")
    with pytest.raises(WrongCall, match="inside the storage"):
        archive.export(aip.id, aip.location)
    for name in ("inbox", "work"):
        (tmp_path / f"to-{name}").symlink_to(archive.home / name)
        with pytest.raises(WrongCall, match=f"inside the {name}"):
            archive.export(aip.id, tmp_path / f"to-{name}" / "out")
        assert not (archive.home / name / "out").exists()
    with pytest.raises(UnknownAip, match="no version 2"):
        archive.export(aip.id, tmp_path / "out", version=2)


def test_a_folder_whose_manifest_lists_more_than_its_data_is_no_bag(archive, tmp_path):
    files = {"data/a.csv": "1,2", "README.txt": "Readings."}
    listed = "".join(f"{hashlib.md5(text.encode()).hexdigest()}  {name}\n" for name, text in files.items())

    result = archive.validate(folder(tmp_path / "study", {**files, "manifest-md5.txt": listed}))

    assert result.kind == "folder"
    assert result.valid is True
    assert result.checksums.verified == 2
