"""Seeded promises that hold for every kind of delivery and every way of stating a checksum."""

import os
import random
import shutil

import pytest

from aipflow.delivery.receiving.receive import receive
from aipflow.settings.ingest import Limits
from support.builders import as_bytes, drf_sip, eark_sip, folder, packed
from support.checksum_forms import WAYS, bagged, inspected, opex_fixities, under, zipped

NAMES = ["minutes.txt", "box 1/minutes.txt", "box 1/Café (old).txt", "plans/quay, north.txt", "plans/1950/50% & co.txt"]
NOTE = {"cover-note.txt": "Here it is.\n"}


def records(rng):
    """Make random files. Some share a name, and some their bytes, so that one could be taken for another."""
    texts = [f"Record {rng.random()}\n" for _ in range(3)]
    return {name: rng.choice(texts) for name in rng.sample(NAMES, rng.randint(1, len(NAMES)))}


def altered(rng, files):
    """Return the files with one bit changed in one of them."""
    name = rng.choice(sorted(files))
    content = bytearray(as_bytes(files[name]))
    content[rng.randrange(len(content))] ^= 1
    return files | {name: bytes(content)}


# Each wraps the files after they were altered, so that only the checksums under test can tell.
KINDS = {
    "folder": folder,
    "wrapped folder": lambda path, files: folder(path, under("accession/box", files)),
    "bag": lambda path, files: folder(path, bagged(files)),
    "bag in a folder": lambda path, files: folder(path, under("bag", bagged(files)) | NOTE),
    "Archivematica transfer": lambda path, files: folder(path, under("objects", files) | {"metadata/note": "None.\n"}),
    "DRF": lambda path, files: drf_sip(path, files=under("master", files)),
    "E-ARK": eark_sip,
}
# These state the checksums themselves, and are given the files before and after the change.
PACKAGES = {
    "bag": lambda before, after: bagged(before) | under("data", after),
    "manifest in capitals": lambda before, after: bagged(before, "Manifest-MD5.TXT", "md5") | bagged(after),
    "BLAKE2 bag": lambda before, after: bagged(before, "manifest-blake2b.txt", "blake2b") | under("data", after),
    "inner bag": lambda before, after: under("a/b/c", bagged(before) | under("data", after)) | NOTE,
    "bag in a bag": lambda before, after: bagged(bagged(before) | under("data", after)),
    "tag table": lambda before, after: bagged(after) | WAYS["algorithm column"](under("data", before)),
    "objects": lambda before, after: under("objects", after) | WAYS["in metadata"](before),
    "PAX folder": lambda before, after: under("a.pax", after) | {"a.pax.opex": opex_fixities(before, with_paths=True)},
    "PAX zip": lambda before, after: {
        "a.pax.zip": zipped(after),
        "a.pax.zip.opex": opex_fixities(before, with_paths=True),
    },
    "XIP in a zip": lambda before, after: {"a.pax.zip": zipped(after | WAYS["XIP"](before))},
}


def errors(inspection):
    return [finding for finding in inspection.findings if finding.level == "error"]


def assert_only_the_altered_is_noticed(archive, tmp_path, rng, build):
    files = records(rng)
    sound = inspected(archive, build(tmp_path / "sound", files, files))
    assert errors(sound) == []
    assert sound.delivery.checksums.verified

    spoiled = inspected(archive, build(tmp_path / "spoiled", files, altered(rng, files)))
    assert {error.rule for error in errors(spoiled)} & {"CHECKSUM-MISMATCH", "BAG-CHECKSUM"}, spoiled.findings
    assert spoiled.delivery.checksums.mismatched == 1


def stating(way, kind):
    """Return a builder of this kind of delivery, which states its checksums in this way."""
    return lambda path, before, after: KINDS[kind](path, after | WAYS[way](before))


def test_each_way_of_stating_a_checksum_shows_an_altered_file(archive, tmp_path):
    """All share one delivery, each in a folder of its own."""
    sound = {}
    spoiled = {}
    changed = set()
    for way, state in WAYS.items():
        rng = random.Random(way)
        files = records(rng)
        after = altered(rng, files)
        sound |= under(way, files | state(files))
        spoiled |= under(way, after | state(files))
        changed |= {f"{way}/{name}" for name in files if after[name] != files[name]}

    assert errors(inspected(archive, folder(tmp_path / "sound", sound))) == []
    findings = errors(inspected(archive, folder(tmp_path / "spoiled", spoiled)))
    assert {finding.location for finding in findings} == changed
    assert {finding.rule for finding in findings} == {"CHECKSUM-MISMATCH"}
    assert all(finding.blocks for finding in findings)


def test_deep_in_the_content_each_way_still_names_and_counts_an_altered_file(archive, tmp_path):
    spoiled = dict(NOTE)
    for way, state in WAYS.items():
        rng = random.Random(way)
        files = records(rng)
        spoiled |= under(f"old/discs/{way}", altered(rng, files) | state(files))

    result = inspected(archive, folder(tmp_path / "spoiled", spoiled))

    named = {finding.location.split("/")[2] for finding in result.findings if finding.rule == "CHECKSUM-MISMATCH"}
    assert named == WAYS.keys()
    assert result.delivery.checksums.mismatched == len(WAYS)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_in_every_kind_an_altered_file_is_noticed_and_a_sound_one_is_not(archive, tmp_path, kind):
    """AIPFLOW_CHECKSUM_SEED tries every way, with other files."""
    seed = os.environ.get("AIPFLOW_CHECKSUM_SEED")
    rng = random.Random(f"{kind} {seed}")
    ways = WAYS if seed else rng.sample(list(WAYS), 8)

    for number, way in enumerate(ways):
        print(way)
        assert_only_the_altered_is_noticed(archive, tmp_path / str(number), rng, stating(way, kind))


@pytest.mark.parametrize("package", PACKAGES)
def test_each_package_shows_an_altered_file(archive, tmp_path, package):
    def build(path, before, after):
        return folder(path, PACKAGES[package](before, after))

    assert_only_the_altered_is_noticed(archive, tmp_path, random.Random(package), build)


@pytest.mark.slow
def test_an_altered_file_is_never_stored_unflagged(archive, tmp_path):
    rng = random.Random(13)

    for number, kind in enumerate([*KINDS] * 2):
        files = records(rng)
        way = rng.choice(list(WAYS))
        path = stating(way, kind)(tmp_path / str(number) / "box", files, altered(rng, files))
        outcome = archive.ingest(packed(path, rng.choice(["folder", "zip", "gztar"])))
        assert (outcome.status, outcome.flagged) in [("refused", False), ("stored", True)], (way, kind)
        assert outcome.checksums.mismatched == 1


def damaged(rng, content):
    """Return the content without its end, without its start, or with noise in it."""
    position = rng.randrange(len(content))
    data = as_bytes(content)
    noise = rng.choice([b"\0", b'"', b"\xff\xfe", b"<", b"\n", b"\\", b"/../", b"%", b"&x;", rng.randbytes(9)])
    with_noise = data[:position] + noise + data[position + rng.randint(0, 9) :]
    return rng.choice([data[:position], data[position:], with_noise])


def test_damage_to_any_list_gives_findings_and_never_a_false_claim(archive, tmp_path):
    """Many damaged lists share one delivery, each in a folder of its own."""
    rng = random.Random(1)
    files = {}
    for number in range(12 * len(WAYS)):
        content_files = records(rng)
        state = rng.choice(list(WAYS.values()))
        damaged_lists = {name: damaged(rng, content) for name, content in state(content_files).items()}
        files |= under(str(number), content_files | damaged_lists)

    inspection = inspected(archive, folder(tmp_path / "box", files))

    assert {"CHECKSUM-UNVERIFIED", "CHECKSUM-MISSING"} <= {finding.rule for finding in inspection.findings}
    received = {file.received.path: file.received for file in inspection.delivery.files}
    claims = [claim for claim in inspection.delivery.claims if claim.algorithm in ("md5", "sha256")]
    assert claims
    assert all(getattr(received[claim.received_path], claim.algorithm) == claim.digest for claim in claims)


PEERS = {
    "aptrust/*.tar": "**/surfing.jpg",
    "archivematica/aip/2020*": "**/objects/hello.txt",
    "archivematica/aip/*.7z": "**/objects/hello.txt",
    "dspace/*.zip": "bitstream_8268.pdf",
    "preservica/opex-example": "**/*.docx",
    "roda/First fonds*": "**/ead.xml",
    "roda/First series*": "**/ead.xml",
    "tna/TDR*": "**/file-a1.txt",
    "tna/TSTA*": "**/file-a1.txt",
}


@pytest.mark.slow
def test_each_real_package_with_one_byte_changed_is_refused(archive, unpacked, tmp_path):
    peers = unpacked("peers.tar.xz")

    for number, (pattern, content) in enumerate(PEERS.items()):
        [package] = peers.glob(f"**/{pattern}")
        copy = tmp_path / str(number)
        if package.is_dir():
            shutil.copytree(package, copy)
        else:
            copy.mkdir()
            receive(package, copy, Limits())
        [file] = copy.glob(content)
        file.chmod(0o600)
        file.write_bytes(file.read_bytes()[:-1] + b"\t")

        outcome = archive.ingest(copy)

        assert outcome.status == "refused", pattern
        assert any(finding.blocks and file.name in finding.message for finding in outcome.findings), pattern
        assert outcome.checksums.mismatched == 1
