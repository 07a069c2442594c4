"""Migrations that were stored with an earlier proof are proved again."""

import json
import subprocess
import tomllib
from contextlib import contextmanager

import pytest
from msgspec.structs import replace

from aipflow import Archive
from aipflow.home import DEFAULT_POLICY
from aipflow.model.proof import Proof
from aipflow.repository.holdings import Holdings
from aipflow.workflows import approval
from aipflow.workflows.migration import attempts, batches, run
from aipflow.workflows.migration.campaign.dag_runs import plan_run
from aipflow.workflows.migration.campaign.ledger import RunTerms
from support.builders import drf_sip, folder
from support.judges import assert_sound, assert_valid_ocfl, documented, need, rules, storage_of, stored
from support.kept_homes import HOMES, unpack
from support.running import AIPFLOW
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


@contextmanager
def as_before_grades(archive):
    """Let every conversion pass and be stored with a proof of no version, and then restore the default policy."""
    convert = attempts.convert_files

    def passing(*arguments):
        return [replace(result, proof=Proof(figures={"pixels": "alike"})) for result in convert(*arguments)]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(attempts, "convert_files", passing)
        patch.setattr(run, "prove_again", lambda *_: [])
        yield
    (archive.home / "policy.toml").write_bytes(DEFAULT_POLICY.read_bytes())


def test_what_the_first_release_migrated_is_unconfirmed_until_it_is_proved_again(tmp_path):
    archive, _ = unpack(HOMES / "format-1.tar.xz", tmp_path)
    [aip] = archive.list(puid=BMP)
    line = watched(archive)[BMP]

    assert grades(archive, aip) == {"a.tif": "unconfirmed"}
    assert line.unconfirmed == 1
    assert line.to_prove == 1
    assert {"a.bmp", "a.tif"} <= dip_files(archive, aip).keys()

    assert [(result.proved_again, result.verified) for result in archive.migrate()] == [(1, 1)]

    assert grades(archive, aip) == {"a.tif": "verified"}
    assert watched(archive)[BMP].to_prove == 0
    assert "a.bmp" not in dip_files(archive, aip)
    assert archive.migrate() == []
    assert_valid_ocfl(archive)


def test_a_wrong_old_result_is_withdrawn_and_made_afresh_and_nothing_old_is_rewritten(archive, tmp_path, corpora):
    files = {"wrong.bmp": picture("BMP"), "poorer.tga": annotated_tga(), "right.pcx": picture("PCX")}
    aip = stored_files(archive, tmp_path, files)
    with as_before_grades(archive):
        add_rule(archive, BMP, "tiff", "command", command=careless("image.putpixel((0, 0), (1, 2, 3))"))
        add_rule(archive, TGA, "tiff", "command", command=careless())
        migrated(archive, aip)
    old = {path: data for path, data in storage_of(archive).items() if "/v1/" in path or "/v2/" in path}

    assert [result.pending for result in archive.migrate(dry_run=True)] == [3]

    [result] = archive.migrate()

    assert result.proved_again == 3
    assert result.withdrawn == 1
    assert result.converted == 1
    assert result.version == 4
    assert rules(result) == {"MIGRATION-WITHDRAWN", "MIGRATION-ALTERED"}
    assert grades(archive, aip) == {"wrong.tif": "verified", "poorer.tif": "altered", "right.tif": "verified"}
    withdrawn = new_forms(archive, aip)["rep-001.1/data/wrong.tif"]
    assert withdrawn.grade == "failed"
    assert withdrawn.withdrawn is True
    assert [event.objects for event in archive.show(aip.id).events if event.type == "deprecation"] == [[withdrawn.path]]
    assert old.items() <= storage_of(archive).items()
    assert_sound(archive, aip, corpora)

    archive.rollback(aip.id, 2)
    assert dip_files(archive, aip).keys() == {"wrong.bmp", "poorer.tga", "poorer.tif", "right.tif"}
    assert [(result.proved_again, result.converted) for result in archive.migrate(retry=True)] == [(0, 1)]


def test_an_old_result_is_proved_although_its_rule_is_gone(archive, tmp_path):
    aip = stored_files(archive, tmp_path, {"a.bmp": picture("BMP")})
    with as_before_grades(archive):
        migrated(archive, aip)
    (archive.home / "policy.toml").write_text("")

    assert [result.verified for result in archive.migrate()] == [1]


def test_a_damaged_file_is_not_held_against_an_old_result(archive, tmp_path):
    aip = stored_files(archive, tmp_path, {"a.bmp": picture("BMP")})
    with as_before_grades(archive):
        migrated(archive, aip)
    tiff = next((archive.home / "storage").rglob("a.tif"))
    sound = tiff.read_bytes()
    tiff.write_bytes(picture("TIFF", seed=5))

    result = migrated(archive, aip)
    assert result.status == "failed"
    assert result.version == 2
    assert rules(result) == {"MIGRATION-FIXITY"}
    tiff.write_bytes(sound)
    assert [result.verified for result in archive.migrate()] == [1]


def test_a_proof_that_cannot_be_finished_confirms_nothing_and_waits_for_a_retry(archive, tmp_path):
    aip = stored_files(archive, tmp_path, {"a.bmp": picture("BMP")})
    with as_before_grades(archive):
        migrated(archive, aip)
    (archive.home / "aipflow.toml").write_text("[migration]\nmemory_bytes = 1000\n")

    assert [(result.unconfirmed, result.withdrawn) for result in Archive(archive.home).migrate()] == [(1, 0)]

    assert "not proved again" in new_forms(archive, aip)["rep-001.1/data/a.tif"].remarks[0]
    assert archive.migrate() == []
    (archive.home / "aipflow.toml").write_text("")
    assert [result.verified for result in Archive(archive.home).migrate(retry=True)] == [1]


def test_proving_again_waits_for_its_tool(archive, tmp_path, monkeypatch):
    need("gs")
    aip = stored_files(archive, tmp_path, {"a.ps": POSTSCRIPT})
    with as_before_grades(archive):
        migrated(archive, aip)
    monkeypatch.setenv("PATH", str(tmp_path))

    [result] = archive.migrate()

    assert result.status == "pending"
    assert "apt install ghostscript" in result.findings[0].message


@pytest.mark.parametrize("is_approved", [True, False])
def test_the_service_asks_once_before_it_reads_cold_storage_for_a_proof(archive, tmp_path, is_approved):
    sheets = {"Administrative_Reps": [["rep_path", "md_field", "md_value"], ["master", "cold_storage_only", True]]}
    aip = stored(archive, drf_sip(tmp_path, sheets, {"master/a.bmp": picture("BMP")}))
    with as_before_grades(archive):
        migrated(archive, aip, approve=True)
    holdings = Holdings.open(archive._home)

    terms = RunTerms(run="run", user="service", dag="migration")
    assert plan_run(holdings, terms, [], retry=False) == ([], [aip.id])
    assert "proved again" in approval.request_for_approval(holdings, "run", [aip.id], retry=False).lines[0]
    for batch in approval.answer_request(holdings, "run", "keeper", is_approved=is_approved):
        batches.migrate_batch(holdings, batch, terms, retry=False)

    assert grades(archive, aip) == {"a.tif": "verified" if is_approved else "unconfirmed"}
    assert archive.migrate() == []


@pytest.mark.slow
def test_the_manuals_own_reader_confirms_what_was_unconfirmed_without_it(archive, tmp_path, monkeypatch):
    need("soffice")
    aip = stored_files(archive, tmp_path, {"a.txt": "The lamp on the north pier is out.\n"})
    add_rule(archive, "x-fmt/111", "odt", "libreoffice", filter="Text")
    assert migrated(archive, aip).unconfirmed == 1
    [(group, entries)] = tomllib.loads(documented("extending.md", "toml", 1))["project"]["entry-points"].items()
    entry_lines = [f"{name}={target}" for name, target in entries.items()]
    installed = {
        "plain_text.py": documented("extending.md", "python", 2),
        "plain_text-1.dist-info/METADATA": "Name: plain-text\nVersion: 1\n",
        "plain_text-1.dist-info/entry_points.txt": "\n".join([f"[{group}]", *entry_lines]),
    }
    monkeypatch.setenv("PYTHONPATH", str(folder(tmp_path / "site", installed)))

    result = json.loads(subprocess.run([*AIPFLOW, "migrate", "--json"], capture_output=True).stdout)

    assert result["proved_again"] == 1
    assert result["verified"] == 1
    assert result["converted"] == 0
