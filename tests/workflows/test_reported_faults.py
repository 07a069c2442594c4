"""`reindex` and `reidentify` report what they cannot read, and a dry run of `adopt` creates nothing."""

import shutil
import sys

import pytest

from aipflow import Archive
from aipflow.errors import EnvironmentFault
from support.builders import folder
from support.judges import command, tree
from support.sites import Site, object_in
from support.specimens import stored_files

OLD_SIEGFRIED = f"""#!{sys.executable}
import json, re, sys, pygfried
print(re.sub(r"_V\\d+", "_V1", json.dumps(pygfried.identify_many(sys.argv[4:]))))
"""


@pytest.mark.parametrize("content", [b"{", b"[]", b'{"path": "\xff"}'])
def test_reindex_names_a_damaged_report(archive, tmp_path, content):
    archive.ingest(tmp_path / "absent")
    [report] = (archive.home / "reports").glob("*.json")
    report.write_bytes(content)

    result = archive.reindex()

    assert [(finding.rule, finding.location) for finding in result.findings] == [("REPORT-DAMAGED", str(report))]
    assert result.exit_status == 1


def test_reidentify_reports_a_damaged_aip_and_goes_on(archive, tmp_path, capsys):
    old_siegfried = folder(tmp_path, {"sf": OLD_SIEGFRIED}) / "sf"
    old_siegfried.chmod(0o755)
    (archive.home / "aipflow.toml").write_text(f'[formats]\nsf = "{old_siegfried}"')
    damaged = stored_files(Archive(archive.home), tmp_path, {"lost.txt": "lost"})
    sound = stored_files(Archive(archive.home), tmp_path, {"kept.txt": "kept"})
    (archive.home / "aipflow.toml").write_text("")
    next(object_in(archive.home / "storage", damaged.id).rglob("lost.txt")).unlink()

    results = {result.id: result for result in archive.reidentify()}

    assert results[sound.id].findings == []
    assert [finding.rule for finding in results[damaged.id].findings] == ["WATCH-DAMAGED"]
    status, _, errors = command(capsys, "watch", "--reidentify")
    assert status == 1
    assert "lost.txt is missing" in errors
    assert [result.id for result in archive.audit(due=True)] == [damaged.id]


def test_a_dry_run_of_adopt_makes_no_storage_in_a_new_home(tmp_path):
    site = Site(tmp_path, "replica")
    site.ingest({"a.txt": "A"})
    site.replicate()
    new_home = folder(tmp_path / "new", {"aipflow.toml": (site.home / "aipflow.toml").read_text()})
    archive = Archive(new_home)
    before = tree(tmp_path)

    planned = archive.adopt(dry_run=True)

    assert tree(tmp_path) == before
    assert [result.status for result in planned] == ["planned", "planned"]
    assert [result.status for result in archive.adopt()] == ["adopted", "adopted"]


def test_a_dry_run_of_adopt_still_says_that_the_storage_is_lost(archive, tmp_path):
    stored_files(archive, tmp_path, {"a.txt": "a"})
    shutil.rmtree(archive.home / "storage")

    with pytest.raises(EnvironmentFault, match="Is its disk mounted"):
        archive.adopt(dry_run=True)
