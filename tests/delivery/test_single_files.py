"""One file as a delivery, above all one that is an archive inside."""

import gzip
import hashlib
import io
import shutil
import tarfile

import pytest

from aipflow.home import Home
from aipflow.model.submission import FIRST_UNPACKING
from aipflow.package import accession
from aipflow.repository.holdings import Holdings
from aipflow.settings.ingest import Limits
from aipflow.workflows.access.viewing import download
from aipflow.workflows.export import ExportOrder
from support.builders import bag, folder, packed, zip_of
from support.judges import command, content_of, exported, rules, stored
from support.packings import made, received, refusal, zip_from_windows

OFFICE = {"[Content_Types].xml": "<Types/>", "_rels/.rels": "<Relationships/>", "word/document.xml": "<a/>" * 500}
SIARD = {"header/siardversion/2.1/": "", "header/metadata.xml": "<siardArchive/>"}
KML = {"files/icon.txt": "An icon.", "doc.kml": "<kml/>"}
WARC = gzip.compress(b"WARC/1.0\r\n" * 50, mtime=0) * 3


def test_a_single_file_is_stored_updated_and_given_back(archive, tmp_path):
    first = folder(tmp_path / "in", {"minutes.txt": "First.", "more.txt": "Second."}) / "minutes.txt"
    aip = stored(archive, first)
    assert aip.title == "minutes.txt"
    assert "unpacking" not in {event.type for event in aip.events}
    back = exported(archive, aip, "original")
    assert back.name == first.name
    assert back.read_text() == "First."
    assert back.stat().st_mtime_ns == first.stat().st_mtime_ns
    assert archive.ingest(back).status == "unchanged"

    assert archive.update(aip.id, first.with_name("more.txt"), partial=True).status == "stored"
    assert set(content_of(archive.show(aip.id))) == {"minutes.txt", "more.txt"}
    home = Home(archive.home)
    downloaded = b"".join(download(home, Holdings.open(home).aip(aip.id), ExportOrder("original")))
    with tarfile.open(fileobj=io.BytesIO(downloaded)) as tar:
        members = [(member.name, tar.extractfile(member).read()) for member in tar]
    assert members == [(f"{aip.id}/more.txt", b"Second.")]


@pytest.mark.parametrize(
    ("name", "members", "warned"),
    [
        *((name, KML, False) for name in ("map.kmz", "MAP.KMZ", "a.Siard", "a.wacz", "a.EPUB", "a.jar", "a.odt")),
        ("report", OFFICE, False),
        ("database.bin", SIARD, False),
        ("report.zip", OFFICE, True),
        ("model.newformat", KML, True),
    ],
)
def test_a_format_that_is_a_zip_inside_is_kept_whole(tmp_path, name, members, warned):
    path = zip_of(tmp_path / name, members)

    files, _, findings = received(path)

    assert files == {name: path.read_bytes()}
    assert [finding.rule for finding in findings] == (["DELIVERY-KEPT-WHOLE"] if warned else [])


@pytest.mark.parametrize("name", ["box", "box.ZIP", "box.dat", "minutes 1950.12", "St. Mary's papers"])
def test_a_zip_whose_name_shows_no_format_is_unpacked(tmp_path, name):
    files, _, _ = received(zip_of(tmp_path / name, KML))

    assert set(files) == set(KML)


def test_a_zipped_bag_is_unpacked_under_an_odd_name(tmp_path):
    path = packed(bag(tmp_path / "bag"), "zip").rename(tmp_path / "example.edu")

    files, _, _ = received(path)

    assert "bag/bagit.txt" in files


def test_other_files_that_are_packed_inside_are_kept_whole(tmp_path):
    folder(tmp_path, {"crawl.WARC.GZ": WARC, "disk.img.gz": gzip.compress(bytes(40_000)), "PK.txt": "PK and BZh9"})
    paths = [
        *(tmp_path / name for name in ("crawl.WARC.GZ", "disk.img.gz", "PK.txt")),
        made(tmp_path, "machine.ova", "tar -cf $OUT box"),
        made(tmp_path, "machine.ova.gz", "tar -zcf $OUT box"),
        made(tmp_path, "comic.cb7", "bsdtar --format=7zip -cf $OUT box"),
    ]

    for path in paths:
        files, _, findings = received(path)
        assert files == {path.name: path.read_bytes()}
        assert findings == []


def test_a_damaged_archive_is_not_taken_for_a_single_file(tmp_path):
    document = zip_of(tmp_path / "whole.docx", OFFICE).read_bytes()
    files = {
        "cut.docx": document[:-30],
        "cut": document[:-30],
        "altered.docx": document.replace(b"word/document.xml", b"word/document.xmm", 1),
        "headless.docx": bytes(4) + document[4:],
        "cut.warc.gz": WARC[:-5],
        "altered.warc.gz": WARC[:-8] + bytes(4) + WARC[-4:],
        "headless.warc.gz": bytes(4) + WARC[4:],
        **{f"page.{ending}": b"<html>Not found</html>" for ending in ("zip", "7z", "tar", "TAR.GZ", "tar.zst")},
        "empty.zip": b"",
    }
    folder(tmp_path, files)

    assert {name: refusal(tmp_path / name).rule for name in files} == dict.fromkeys(files, "DELIVERY-DAMAGED")


def test_what_could_not_be_read_to_its_end_is_kept_and_reported_as_unchecked(tmp_path):
    folder(tmp_path, {"large.img.gz": gzip.compress(bytes(40_000)), "box.rar": b"Rar!\x1a\x07\x01\x00"})

    _, _, too_large = received(tmp_path / "large.img.gz", Limits(unpacked_bytes=10_000))
    _, _, encrypted = received(made(tmp_path, "locked.siard", "zip -rP word $OUT box"))
    _, _, unsupported = received(tmp_path / "box.rar")

    assert [finding.rule for finding in too_large] == ["DELIVERY-UNCHECKED"]
    assert [finding.rule for finding in encrypted] == ["DELIVERY-UNCHECKED"]
    assert [finding.rule for finding in unsupported] == ["DELIVERY-KEPT-WHOLE"]


def test_a_checksum_that_comes_beside_an_archive_is_not_stored_as_if_it_was_verified(tmp_path):
    folder(tmp_path, {"box.zip.md5": f"{'0' * 32}  box.zip\n"})

    assert refusal(tmp_path / "box.zip.md5").rule == "DELIVERY-SIDECAR"


def test_a_checksum_beside_an_archive_or_a_single_file_is_verified_with_it(archive, tmp_path, capsys):
    box = zip_of(tmp_path / "box.zip", {"a.txt": "Minutes"})
    sidecars = {
        "box.zip.sha256": f"{hashlib.sha256(box.read_bytes()).hexdigest().upper()} *box.zip\r\n",
        "note.txt.md5": f"MD5 (note.txt) = {hashlib.md5(b'A note').hexdigest()}\n",
        "altered.txt.sha1": hashlib.sha1(b"As sent").hexdigest(),
        "vague.txt.md5": "No such luck",
    }
    folder(tmp_path, {"note.txt": "A note", "altered.txt": "As received", "vague.txt": "Vague", **sidecars})
    paths = [tmp_path / name for sidecar in sidecars for name in (sidecar.rpartition(".")[0], sidecar)]

    _, (packed, note, altered, vague), _ = command(capsys, "ingest", "--json", *paths)

    checks = [event for event in archive.show(packed["id"]).events if "box.zip.sha256" in event.detail]
    assert [(event.type, event.outcome) for event in checks] == [("fixity check", "success")]
    assert note["checksums"]["verified"] == 1
    assert note["flagged"] is False
    assert vague["flagged"] is True
    assert altered["status"] == "refused"
    assert altered["acceptable"] == ["CHECKSUM-MISMATCH"]


@pytest.mark.parametrize(
    ("name", "line", "expected"),
    [
        ("box.md5", "{wrong}  box.zip", {"CHECKSUM-MISMATCH"}),
        ("MD5SUMS", "{wrong}  other.zip\n{wrong}  ./box.zip", {"CHECKSUM-MISMATCH"}),
        ("MD5SUMS", "{wrong}  old/box.zip", set()),
        ("box.zip.md5", "{right}  renamed.zip", {"CHECKSUM-VERIFIED"}),
        ("box.zip.md5", "{wrong}  a.txt", {"CHECKSUM-UNVERIFIED"}),
        pytest.param(
            "box.zip.md5", "# A long preamble.\n" * 100 + "{wrong}  box.zip", {"CHECKSUM-MISMATCH"}, id="long"
        ),
        ("box.zip.b2", "{wrong}" * 4, {"CHECKSUM-MISMATCH"}),
    ],
)
def test_a_list_beside_an_archive_counts_where_it_speaks_of_that_archive(archive, tmp_path, name, line, expected):
    box = zip_of(tmp_path / "box.zip", {"a.txt": "Minutes"})
    folder(tmp_path, {name: line.format(right=hashlib.md5(box.read_bytes()).hexdigest(), wrong="ab" * 16)})

    assert {
        finding.rule for finding in archive.validate(box).findings if finding.rule.startswith("CHECKSUM")
    } == expected


def test_validate_goes_on_after_a_path_that_it_cannot_read(tmp_path, capsys):
    good = folder(tmp_path / "in", {"a.txt": "a"}) / "a.txt"

    status, [result], errors = command(capsys, "validate", "--json", tmp_path / ("n" * 300), good)

    assert status == 3
    assert result["valid"] is True
    assert "was not checked" in errors


def taken_apart(tmp_path):
    """Return a KMZ file, the ZIP that an earlier release took it for, and the content that it has today."""
    return zip_of(tmp_path / "map.kmz", KML), zip_of(tmp_path / "former.zip", KML), {"map.kmz"}


def misread(tmp_path):
    """Return a Shift JIS ZIP, one with the names that an earlier release read in it, and its content today."""
    path = zip_from_windows(tmp_path / "plans.zip", ["箱/予定表.txt"], "cp932")
    former = "箱/予定表.txt".encode("cp932").decode("cp437").replace("\\", "/")
    return path, zip_of(tmp_path / "former.zip", {former: "text"}), {"予定表.txt"}


@pytest.mark.parametrize("make", [taken_apart, pytest.param(misread, marks=pytest.mark.slow)])
def test_what_an_earlier_release_unpacked_otherwise_is_unchanged_until_it_is_updated(
    archive, tmp_path, monkeypatch, make
):
    path, as_formerly_read, content = make(tmp_path)
    with monkeypatch.context() as earlier:
        earlier.setattr(accession, "PRESENT_UNPACKING", FIRST_UNPACKING)
        aip = stored(archive, as_formerly_read)
    again = archive.ingest(path)
    assert again.status == "unchanged"
    assert again.id == aip.id
    assert "DELIVERY-HELD-OTHERWISE" in rules(again)

    assert archive.update(aip.id, path).status == "stored"
    assert set(content_of(archive.show(aip.id))) == content
    again = archive.ingest(path)
    assert again.status == "unchanged"
    assert "DELIVERY-HELD-OTHERWISE" not in rules(again)


@pytest.mark.slow
def test_a_file_is_not_a_duplicate_of_a_zip_that_was_meant_to_be_unpacked(archive, tmp_path):
    first = stored(archive, zip_of(tmp_path / "map.zip", KML))

    assert stored(archive, shutil.copy(tmp_path / "map.zip", tmp_path / "map.kmz")).id != first.id
