"""Replicas, audits, repair and recovery."""

from contextlib import nullcontext
from pathlib import Path

import pytest

from aipflow import Archive
from aipflow.errors import DamagedAip
from aipflow.storage.disk_store import DiskStore
from support.builders import FILES, drf_sip, folder
from support.copies import (
    FAULTS,
    Bucket,
    assert_valid_root,
    content,
    holdings_in,
    s3_server,
    s3_settings,
    with_replicas,
    without_logs,
)
from support.judges import command, exported, rules, storage_of, stored, tree, xpath
from support.specimens import picture


@pytest.fixture(scope="module")
def s3():
    with s3_server() as access:
        yield access


@pytest.fixture(autouse=True)
def no_search_for_keys(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")


@pytest.fixture
def aips(archive, tmp_path):
    """Return two stored AIPs, of which the first has two versions."""
    first = stored(archive, folder(tmp_path / "box", {**FILES, "odd [1]*?+%20 é.txt ": "odd", "empty": ""}))
    archive.update(first.id, folder(tmp_path / "more", {"more.txt": "More."}), partial=True)
    return archive.show(first.id), stored(archive, folder(tmp_path / "other", {"other.txt": "Other."}))


@pytest.fixture
def mirrored(archive, aips, tmp_path):
    """Return the archive, with both AIPs copied to a replica on disk."""
    archive = with_replicas(archive, tmp_path / "replica")
    assert [result.status for result in archive.replicate()] == ["copied"] * 2
    return archive


def object_folder(root, archive, aip):
    """Return the AIP's object folder in the copy at `root`."""
    return root / Path(aip.location).relative_to(archive.home / "storage")


def statuses(results):
    return [result.status for result in results]


@pytest.mark.parametrize("place", ["storage", "disk", pytest.param("s3", marks=pytest.mark.slow)])
def test_each_kind_of_fault_is_found_and_repaired(archive, aips, tmp_path, s3, place):
    bucket = Bucket(s3)
    disk = tmp_path / "replica"
    aip, other = aips
    replica = bucket.url if place == "s3" else disk
    archive = with_replicas(archive, replica, more=s3_settings(bucket.url, s3))

    assert statuses(archive.replicate()) == ["copied"] * 2

    whole = holdings_in(storage_of(archive))
    copy_name = "storage" if place == "storage" else str(replica)

    def open_copy():
        if place == "s3":
            return bucket.as_folder()
        return nullcontext(disk if place == "disk" else archive.home / "storage")

    for rule, damage in FAULTS.items():
        with open_copy() as root:
            target = object_folder(root, archive, aip)
            damage(target, object_folder(root, archive, other))
            damaged_contents = set(without_logs(tree(target)).values()) - {*whole.values(), None}

        [result] = archive.audit(aip.id)
        assert result.status == "damaged"
        assert rules(result) == {rule}
        assert [copy.copy for copy in result.copies if copy.status == "damaged"] == [copy_name]

        [repair] = archive.audit(aip.id, repair=True)
        assert repair.status == "repaired", repair.findings
        assert damaged_contents <= set(tree(archive.home / "quarantine").values())
        with open_copy() as root:
            assert holdings_in(root) == whole

    assert statuses(archive.audit()) == ["intact"] * 2
    with bucket.as_folder() as remote:
        for root in (archive.home / "storage", remote if place == "s3" else disk):
            assert_valid_root(root, 2)

    archive.correct(aip.id, {"title": "After it all"})
    history = exported(archive, aip) / "metadata/preservation/premis.xml"
    assert len(xpath(history, "//p:event[p:eventType='recovery']")) == len(FAULTS)
    assert xpath(history, "//p:event[p:eventType='fixity check']//p:eventOutcome[.='failure']")


@pytest.mark.parametrize("rule", ["AUDIT-CHANGED", "AUDIT-VANISHED", "AUDIT-SWAPPED", "AUDIT-OLDER"])
def test_with_no_good_copy_nothing_changes_and_the_alarm_stays(archive, aips, capsys, rule):
    FAULTS[rule](Path(aips[0].location), Path(aips[1].location))
    before = without_logs(storage_of(archive))
    for arguments in (["--repair"], ["--due"]):
        status, results, _ = command(capsys, "audit", *arguments, "--json")
        [result] = [row for row in results if row["id"] == aips[0].id]
        assert status == 1
        assert result["status"] == "damaged"
        assert result["findings"][0]["rule"] == rule

    assert without_logs(storage_of(archive)) == before
    assert not (archive.home / "quarantine").exists()

    archive.reindex()
    assert statuses(archive.audit(aips[0].id)) == ["damaged"]
    assert command(capsys, "doctor")[0] == 3


@pytest.mark.parametrize("rule", ["AUDIT-VANISHED", "AUDIT-SWAPPED", "AUDIT-OLDER"])
def test_nothing_is_built_on_an_object_that_is_not_what_was_stored(archive, aips, rule):
    FAULTS[rule](Path(aips[0].location), Path(aips[1].location))
    with pytest.raises(DamagedAip, match="audit --repair"):
        archive.correct(aips[0].id, {"title": "A fork in its history"})


def test_an_inventory_is_repaired_with_no_replica_but_a_version_is_never_swept_away(archive, aips):
    root = Path(aips[0].location)
    whole = without_logs(storage_of(archive))
    FAULTS["AUDIT-INVENTORY"](root, None)

    assert statuses(archive.audit(aips[0].id, repair=True)) == ["repaired"]
    assert without_logs(storage_of(archive)) == whole

    folder(root, {"inventory.json": "{", "v2/inventory.json": "{"})
    (archive.home / "catalogue.sqlite").unlink()
    assert sorted(statuses(archive.audit(repair=True))) == ["damaged", "intact"]
    assert (root / "v2/content/METS.xml").exists()


def test_files_damaged_in_different_copies_heal_each_other(mirrored, aips, tmp_path):
    content(Path(aips[0].location)).write_text("bad")
    next((tmp_path / "replica").rglob("more.txt")).unlink()

    assert statuses(mirrored.audit(aips[0].id, repair=True)) == ["repaired"]
    assert holdings_in(tmp_path / "replica") == holdings_in(storage_of(mirrored))
    assert_valid_root(tmp_path / "replica", 2)


def test_the_audit_rolls_longest_unchecked_first_within_its_budget(archive, aips):
    within_bytes = [result.id for result in archive.audit(max_bytes=1)]
    within_time = [result.id for result in archive.audit(max_seconds=1e-9)]

    assert sorted(within_bytes + within_time) == sorted(aip.id for aip in aips)
    assert archive.audit(due=True) == []

    [result] = archive.audit(max_bytes=1)
    assert [finding.message for finding in result.findings] == ["The budget is spent, so 1 more AIP went unchecked."]

    (archive.home / "aipflow.toml").write_text("[audit]\ndays = { high = 0 }")
    assert len(Archive(archive.home).audit(due=True)) == 2


def test_only_what_is_new_is_sent_and_the_inventory_last(mirrored, aips, monkeypatch):
    written = []
    put = DiskStore.put

    def recording_put(self, path, *arguments, **options):
        written.append(path)
        return put(self, path, *arguments, **options)

    mirrored.correct(aips[0].id, {"title": "Third"})
    monkeypatch.setattr(DiskStore, "put", recording_put)

    [result] = mirrored.replicate()

    names = [path.rpartition("/")[2] for path in written if "/logs/" not in path]
    assert result.version == 3
    assert "minutes.txt" not in names
    assert names[-2:] == ["inventory.json", "inventory.json.sha256"]
    assert mirrored.replicate() == []
    assert statuses(mirrored.replicate(aips[0].id)) == ["unchanged"]


def test_what_does_not_read_back_is_not_published(archive, aips, tmp_path, monkeypatch):
    def flush_badly(self, staged):
        next((self.root / staged).rglob("METS.xml")).write_text("lost")

    archive = with_replicas(archive, tmp_path / "replica")
    monkeypatch.setattr(DiskStore, "flush", flush_badly)

    results = archive.replicate()

    assert "did not read back" in results[0].findings[0].message
    assert_valid_root(tmp_path / "replica", 0)


def test_damage_is_never_copied(archive, aips, tmp_path, s3):
    bucket = Bucket(s3)
    archive = with_replicas(archive, tmp_path / "replica", bucket.url, more=s3_settings(bucket.url, s3))
    content(Path(aips[0].location)).write_text("rotten")

    assert sorted(statuses(archive.replicate())) == ["copied", "copied", "failed", "failed"]
    assert b"rotten" not in [*tree(tmp_path / "replica").values(), *bucket.files().values()]
    assert_valid_root(tmp_path / "replica", 1)
    assert [(result.id, result.status) for result in archive.audit(due=True)] == [(aips[0].id, "damaged")]


def test_a_replica_that_is_not_mounted_is_behind_and_catches_up(mirrored, aips, tmp_path, capsys):
    (tmp_path / "replica").rename(tmp_path / "away")
    (tmp_path / "replica").mkdir()
    stored(mirrored, folder(tmp_path / "new", {"new.txt": "New."}))

    status, [line], _ = command(capsys, "replicate", "--json")

    assert status == 3
    assert line["status"] == "behind"
    assert "1 AIP behind" in line["findings"][0]["message"]
    for result in mirrored.audit(repair=True):
        assert result.status == "unknown"
        assert result.exit_status == 3
        assert statuses(result.copies) == ["intact", "unreachable"]
    assert not list((tmp_path / "replica").iterdir())

    (tmp_path / "away").replace(tmp_path / "replica")
    assert sorted(result.copies[-1].status for result in mirrored.audit()) == ["behind", "intact", "intact"]
    assert statuses(mirrored.replicate()) == ["copied"]
    assert_valid_root(tmp_path / "replica", 3)


def test_an_s3_that_is_down_holds_back_no_other_replica(archive, aips, tmp_path):
    with s3_server() as access:
        url = Bucket(access).url
    archive = with_replicas(archive, url, tmp_path / "replica", more=s3_settings(url, access))

    assert statuses(archive.replicate()) == ["behind", "copied", "copied"]


def test_a_folder_that_holds_something_else_is_not_made_a_replica(archive, aips, tmp_path):
    archive = with_replicas(archive, tmp_path / "box")

    results = archive.replicate()

    assert "not empty" in results[0].findings[0].message


@pytest.mark.slow
def test_the_preservation_level_sets_the_copies_and_the_audits(archive, tmp_path):
    archive = with_replicas(archive, tmp_path / "a", tmp_path / "b", more="[audit]\ndays = { medium = 0 }")
    ids = []
    for level in ("low", "medium", "high"):
        sheets = {
            "Administrative_Reps": [
                ["rep_path", "md_field", "md_value"],
                ["master", "bitstream_preservation_level", level],
            ]
        }
        ids.append(stored(archive, drf_sip(tmp_path, sheets, name=f"ci_{level}")).id)
    sent = [result.id for result in archive.replicate()]

    assert [sent.count(identifier) for identifier in ids] == [0, 1, 2]
    assert [result.id for result in archive.audit(due=True)] == ids[1:2]


@pytest.mark.slow
def test_a_purge_reaches_every_replica_and_the_quarantine(archive, aips, tmp_path, s3):
    bucket = Bucket(s3)
    disk = tmp_path / "replica"
    archive = with_replicas(archive, disk, bucket.url, more=s3_settings(bucket.url, s3))
    archive.replicate()
    content(object_folder(disk, archive, aips[0])).write_text(FILES["minutes.txt"] + "!")
    archive.audit(repair=True)

    def traces():
        contents = [*tree(archive.home).values(), *tree(disk).values(), *bucket.files().values()]
        return [data for data in contents if data and (b"is to be mended" in data or data == b"Other.")]

    disk.rename(tmp_path / "away")
    for plan in (archive.plan_purge(aips[0].id, ["minutes.txt"]), archive.plan_purge(aips[1].id)):
        assert rules(archive.purge(plan, reason="Order")) == {"REPLICA-BEHIND"}
    assert traces() == []

    (tmp_path / "away").rename(disk)
    assert [rules(result) for result in archive.audit()] == [{"AUDIT-PURGE-PENDING"}] * 2
    assert archive.reindex().findings == []
    assert len(traces()) == 2
    assert statuses(archive.replicate()) == ["purged"] * 2
    assert traces() == []
    assert holdings_in(disk) == holdings_in(bucket.files()) == holdings_in(storage_of(archive))
    assert_valid_root(disk, 1)


@pytest.mark.parametrize("lose_catalogue", [Path.unlink, lambda path: path.write_bytes(b"no database" * 500)])
@pytest.mark.slow
def test_reindex_gives_back_what_the_catalogue_gave(archive, aips, tmp_path, capsys, lose_catalogue):
    files = {"master/a.bmp": picture("BMP"), "master/b.pcx": picture("PCX")[:200]}
    images = stored(archive, drf_sip(tmp_path, files=files))
    archive.migrate()
    archive.link(images.id, "parent", aips[0].id)
    archive.audit(aips[1].id)

    def answers():
        commands = (["list"], ["list", "harbour"], ["show", images.id], ["watch"])
        return [command(capsys, *arguments, "--json")[1] for arguments in commands]

    before = answers()
    lose_catalogue(archive.home / "catalogue.sqlite")

    status, rows, _ = command(capsys, "reindex", "--json")

    assert status == 0
    assert rows == [{"aips": 3, "findings": []}]
    assert answers() == before
    assert archive.audit()[-1].id == aips[1].id


def test_without_a_catalogue_the_replicas_still_reveal_a_loss(mirrored, aips):
    FAULTS["AUDIT-OLDER"](Path(aips[0].location), None)
    FAULTS["AUDIT-VANISHED"](Path(aips[1].location), None)
    (mirrored.home / "catalogue.sqlite").unlink()

    assert rules(mirrored.reindex()) == {"AUDIT-VANISHED", "AUDIT-OLDER"}
    assert statuses(mirrored.replicate(aips[0].id)) == ["fetched", "unchanged"]
    assert {result.id: result.status for result in mirrored.audit(repair=True)} == {
        aips[0].id: "intact",
        aips[1].id: "repaired",
    }
    assert sorted(aip.version for aip in mirrored.list()) == [1, 2]


@pytest.mark.slow
def test_a_new_home_is_restored_from_s3(archive, aips, tmp_path, s3):
    bucket = Bucket(s3)
    with_replicas(archive, bucket.url, more=s3_settings(bucket.url, s3)).replicate()
    new = with_replicas(Archive(tmp_path / "new"), bucket.url, more=s3_settings(bucket.url, s3))

    assert statuses(new.restore()) == ["repaired"] * 2
    assert new.restore() == []
    assert new.list() == archive.list()
    assert holdings_in(storage_of(new)) == holdings_in(storage_of(archive))
    assert new.show(aips[0].id).events[: len(aips[0].events)] == aips[0].events
