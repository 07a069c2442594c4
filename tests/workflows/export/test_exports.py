"""Every way out, and back in."""

import hashlib
import random
import tarfile

import bagit
import pytest

from aipflow import Archive
from aipflow.errors import DamagedAip, WrongCall
from support.builders import FILES, bag, drf_sip, folder, replace_in
from support.judges import (
    assert_schema_valid,
    assert_sound,
    assert_valid_eark,
    assert_valid_ocfl,
    blockers,
    command,
    exported,
    rules,
    stored,
    texts_of,
    tree,
    xpath,
)


@pytest.fixture
def aip(archive, tmp_path):
    """Return an AIP at version 3: ingested, updated and corrected."""
    aip = stored(archive, drf_sip(tmp_path / "first"))
    archive.update(aip.id, folder(tmp_path / "fix", {"minutes.txt": "Mended.", "100% a+b.txt": "New."}), partial=True)
    archive.correct(aip.id, {"title": "Corrected"})
    return archive.show(aip.id)


@pytest.fixture
def large(archive, tmp_path):
    noise = random.Random(1).randbytes
    files = {f"reel {number // 3}/é{number}.bin": noise(90_000) for number in range(15)}
    return stored(archive, folder(tmp_path / "box", files))


def test_the_bag_is_valid_for_bagit(archive, aip):
    export = exported(archive, aip, "bag")

    bagit.Bag(str(export)).validate()
    assert tree(export / "data" / aip.id) == tree(exported(archive, aip))


def test_the_dip_is_valid_and_has_the_current_content(archive, aip, corpora):
    dip = exported(archive, aip, "dip")

    assert_valid_eark(dip)
    assert_schema_valid(dip, corpora)

    result = archive.validate(dip)
    assert result.kind == "eark-dip"
    assert result.valid is True
    assert xpath(dip / "metadata/descriptive/dc.xml", "//dcterms:title/text()") == ["Corrected"]
    assert xpath(dip / "METS.xml", "/m:mets/@OBJID") == [dip.name]
    assert dip.name != aip.id
    assert texts_of(archive, aip)["master/minutes.txt"] == "Mended."
    assert texts_of(archive, aip, version=1)["master/minutes.txt"] == FILES["minutes.txt"]


@pytest.mark.parametrize("name", ["drf-21-sheets", "sip-2.2", "sip-2.0", "sip-1.x", "foreign-aip"])
@pytest.mark.slow
def test_a_real_package_can_be_corrected_disseminated_and_moved(archive, tmp_path, real_packages, corpora, name):
    aip = stored(archive, real_packages[name][0])
    archive.correct(aip.id, {"title": "Corrected"})
    dip = exported(archive, aip, "dip")

    assert_valid_eark(dip)
    content = {file.sha256 for file in aip.files if file.role in ("content", "documentation")}
    assert content <= {hashlib.sha256(data).hexdigest() for data in tree(dip).values()}
    assert len(xpath(dip / "metadata/preservation/premis.xml", "//p:rightsStatement")) == len(aip.rights)
    assert not xpath(dip / "metadata/preservation/premis.xml", "//p:inhibitorKey")

    other = Archive(tmp_path / "other")
    moved = stored(other, exported(archive, aip, "tar"))
    assert moved.id == aip.id
    assert moved.title == "Corrected"
    assert moved.files == aip.files
    assert moved.rights == aip.rights
    assert_valid_eark(exported(other, moved))


def test_a_delta_holds_only_what_its_version_changed(archive, aip):
    delta = tree(exported(archive, aip, "delta", version=2))

    assert sorted(path.rpartition("/")[2] for path in delta if "/data/" in path) == ["100% a+b.txt", "minutes.txt"]
    assert not [path for path in delta if "submission-00001" in path or path.startswith("schemas/")]


def test_a_full_container_and_its_deltas_make_the_whole(archive, aip, tmp_path):
    archive.rollback(aip.id, 1)
    archive.rollback(aip.id, 3)
    full = exported(archive, aip, "tar", version=1)
    deltas = [exported(archive, aip, "delta", version=number) for number in (5, 2, 4, 3)]

    assert tree(archive.assemble([*deltas, full], tmp_path / "a")) == tree(exported(archive, aip))
    after_rollback = [exported(archive, aip, "bag", version=4), deltas[0]]
    assert tree(archive.assemble(after_rollback, tmp_path / "b")) == tree(exported(archive, aip))

    with pytest.raises(DamagedAip, match="the delta of version 3"):
        archive.assemble([full, *deltas[:3]], tmp_path / "c")
    with pytest.raises(DamagedAip, match="a full container of version 1"):
        archive.assemble(deltas, tmp_path / "c")
    with pytest.raises(WrongCall, match="different AIPs"):
        archive.assemble([full, exported(archive, stored(archive, bag(tmp_path / "bag")))], tmp_path / "c")
    assert not list((tmp_path / "c").iterdir())

    assert rules(archive.ingest(deltas[1])) == {"DELIVERY-PART"}
    with pytest.raises(WrongCall, match="is a container"):
        archive.assemble([full], deltas[1])


@pytest.mark.parametrize("limit", [190_000, 400_000])
def test_a_divided_aip_keeps_to_its_size_and_is_assembled_again(archive, large, tmp_path, capsys, corpora, limit):
    options = ["--as", "tar", "--max-size", f"{limit / 1000}kB", "--json"]

    _, [export], _ = command(capsys, "export", large.id, tmp_path / "out", *options)

    parent, *children = sorted((tmp_path / "out").glob("*/*.tar"))
    assert len(children) >= 4

    seen = []
    for container in (parent, *children):
        assert container.stat().st_size <= limit
        with tarfile.open(container) as tar:
            assert {name.partition("/")[0] for name in tar.getnames()} == {container.stem}
            seen += [name.partition("/")[2] for name in tar.getnames() if "/submission/" in name]
            tar.extractall(tmp_path / "unpacked", filter="data")
    submitted = [path for path in tree(exported(archive, large)) if path.startswith("submission/")]
    assert sorted(seen) == sorted(submitted)

    def linked_packages(container, label):
        mets = tmp_path / "unpacked" / container.stem / "METS.xml"
        return xpath(mets, f"//m:structMap[@LABEL='{label}']//@xlink:href")

    assert linked_packages(parent, "child AIPs") == [f"urn:aipflow:{child.stem}" for child in children]
    assert all(linked_packages(child, "parent AIP") == [f"urn:aipflow:{parent.stem}"] for child in children)
    for container in (parent, children[0], children[-1]):
        assert_valid_eark(tmp_path / "unpacked" / container.stem)
    assert_schema_valid(tmp_path / "unpacked", corpora)

    _, [whole], _ = command(capsys, "assemble", export["path"], tmp_path / "whole", "--json")
    assert tree(whole["path"]) == tree(exported(archive, large))


def test_a_missing_or_damaged_part_is_named(archive, large, tmp_path, capsys):
    parent, *children = sorted(exported(archive, large, "tar", max_size=400_000).iterdir())

    status, _, errors = command(capsys, "assemble", *children[1:], tmp_path / "whole")

    assert status == 1
    assert parent.name in errors
    assert children[0].name in errors
    assert children[1].name not in errors
    assert rules(archive.ingest(parent.parent)) == {"DELIVERY-PART"}

    damaged = bytearray(children[1].read_bytes())
    damaged[50_000] ^= 1
    children[1].write_bytes(damaged)
    with pytest.raises(DamagedAip, match=r"intact: .*\.bin"):
        archive.assemble([parent.parent], tmp_path / "whole")
    assert not list((tmp_path / "whole").iterdir())


def test_a_size_that_one_file_exceeds_is_explained_and_one_that_all_fit_divides_nothing(archive, large):
    with pytest.raises(WrongCall, match="needs a container of"):
        exported(archive, large, "tar", max_size=100_000)

    size = exported(archive, large, "tar").stat().st_size
    assert exported(archive, large, "tar", max_size=size).is_file()
    assert not exported(archive, large, "tar", max_size=size - 1).is_file()


@pytest.mark.parametrize(
    "options",
    [{"form": form} for form in ("aip", "tar", "bag", "dip", "original", "delta")]
    + [{"form": "tar", "max_size": 400_000}],
)
def test_no_export_of_damaged_content_leaves_half_a_result(archive, large, tmp_path, options):
    next((archive.home / "storage").rglob("é9.bin")).write_bytes(bytes(90_000))

    with pytest.raises(DamagedAip, match="é9"):
        archive.export(large.id, tmp_path / "out", **options)
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize("form", ["aip", "tar", "bag"])
@pytest.mark.slow
def test_an_aip_keeps_its_id_submissions_and_history_in_another_home(archive, aip, tmp_path, corpora, form):
    other = Archive(tmp_path / "other")
    package = exported(archive, aip, form)
    moved = stored(other, package)

    assert moved.id == aip.id
    assert moved.title == aip.title
    assert moved.submissions == aip.submissions
    assert moved.corrected == aip.corrected
    assert moved.events[: len(aip.events) - 2] == aip.events[:-2]
    assert moved.events[-3].type == "ingestion"
    assert tree(assert_sound(other, moved, corpora) / "submission") == tree(exported(archive, aip) / "submission")
    assert tree(exported(other, moved, "original", submission=1)) == tree(tmp_path / "first/ci_1")
    assert [home.ingest(package).status for home in (archive, other)] == ["unchanged"] * 2

    assert other.update(None, drf_sip(tmp_path, files={"master/new.txt": "new"}), partial=True).version == 2
    assert blockers(archive.ingest(exported(other, moved))) == {("DELIVERY-IDENTIFIER-TAKEN", aip.id)}
    assert_valid_ocfl(other)


def test_records_that_would_lead_an_export_astray_are_not_believed(archive, tmp_path):
    aip = stored(archive, folder(tmp_path / "box"))
    package = exported(archive, aip)
    record = "metadata/other/submission-00001/submission.json"
    manifest = "manifest.txt"
    before = tree(package)
    replace_in(package / record, '"path":"minutes.txt"', '"path":"../../x.txt"')
    resealed = (
        (record, manifest, "md5"),
        (record, manifest, "sha256"),
        (record, "METS.xml", "sha256"),
        (manifest, "METS.xml", "sha256"),
    )
    for name, listing, algorithm in resealed:
        old_digest = hashlib.new(algorithm, before[name]).hexdigest()
        new_digest = hashlib.new(algorithm, (package / name).read_bytes()).hexdigest()
        replace_in(package / listing, old_digest, new_digest)
    other = Archive(tmp_path / "other")
    kept = stored(other, package)

    assert kept.kind == "eark-aip"
    assert kept.id != aip.id
    assert tree(exported(other, kept, "original")) == tree(package)


def test_another_systems_aip_is_kept_whole_and_found_by_its_old_identifier(archive, real_packages):
    source = real_packages["foreign-aip"][0]
    aip = stored(archive, source)
    [old] = xpath(source / "METS.xml", "/m:mets/@OBJID")
    delivered = {path: data for path, data in tree(source).items() if data is not None}

    assert [listed.id for listed in archive.list(old)] == [aip.id]
    assert archive.show(old).id == aip.id
    assert tree(exported(archive, aip) / "submission/submission-00001") == delivered
