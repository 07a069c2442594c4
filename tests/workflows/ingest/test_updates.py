"""Full and partial updates."""

import subprocess
import sys
import unicodedata

import pytest

from aipflow.errors import UnknownAip
from aipflow.home import Home
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.ingest.request import as_update, request_for
from aipflow.workflows.ingest.run import STEPS
from aipflow.workflows.ingest.steps import advance
from support.builders import (
    DESCRIBED,
    FILES,
    bag,
    drf_sip,
    dublin_core,
    eark_sip,
    fixity,
    folder,
    link,
    packed,
    replace_in,
)
from support.judges import (
    assert_sound,
    assert_valid_eark,
    assert_valid_ocfl,
    blockers,
    command,
    exported,
    rules,
    storage_of,
    stored,
    texts_of,
    tree,
    values,
    xpath,
)

FIRST_FILES = {f"master/{name}": text for name, text in FILES.items()}
PREMIS = "metadata/preservation/premis.xml"


def licence(terms):
    return {"PREMIS_IE_rights": [["rights_basis", "act", "license_terms"], ["license", "dissemination", terms]]}


def updated(archive, aip, path, **options):
    """Store an update, and return the AIP as it then is."""
    outcome = archive.update(aip.id, path, **options)
    assert outcome.status == "stored", outcome.findings
    return archive.show(aip.id)


@pytest.fixture
def aip(archive, tmp_path):
    sheets = {"Descriptive_IE": [*DESCRIBED, ["dcterms:creator", "The Board"]], **licence("Reading room only")}
    return stored(archive, drf_sip(tmp_path / "first", sheets))


def test_a_partial_update_replaces_and_adds_files_and_keeps_the_rest(archive, aip, tmp_path):
    new = updated(archive, aip, folder(tmp_path / "fix", {"minutes.txt": "Mended.", "more.txt": "More."}), partial=True)

    assert texts_of(archive, new) == {**FIRST_FILES, "master/minutes.txt": "Mended.", "master/more.txt": "More."}
    assert new.version == 2
    assert new.description == aip.description
    assert new.rights == aip.rights
    assert [(submission.number, submission.partial, submission.current) for submission in new.submissions] == [
        (1, False, True),
        (2, True, True),
    ]
    assert "submission update" in [event.type for event in new.events]
    assert tree(exported(archive, new, "original", submission=1)) == tree(tmp_path / "first/ci_1")
    assert tree(exported(archive, new, "original")) == tree(tmp_path / "fix")


def test_a_full_update_supersedes_and_stores_no_byte_twice(archive, aip, tmp_path):
    new = updated(archive, aip, drf_sip(tmp_path, files={"master/moved/minutes.txt": FILES["minutes.txt"]}))

    assert texts_of(archive, new) == {"master/moved/minutes.txt": FILES["minutes.txt"]}
    assert [submission.current for submission in new.submissions] == [False, True]
    assert len(list((archive.home / "storage").rglob("minutes.txt"))) == 1
    assert new.rights == []
    assert values(new, "dcterms:creator") == []
    drops = [finding for finding in new.findings if "creator" in finding.message or "rights" in finding.message]
    assert [finding.rule for finding in drops] == ["UPDATE-DROPS"] * 2
    superseded = xpath(exported(archive, new) / "METS.xml", "//*[@STATUS='SUPERSEDED']/m:mdRef/@xlink:href")
    assert "metadata/preservation/submission-00001.xml" in superseded


def test_a_partial_update_replaces_the_metadata_alone(archive, aip, tmp_path, corpora):
    sheets = {
        "Descriptive_IE": [*DESCRIBED[:2], ["dcterms:title", "Minutes, retitled"]],
        "Descriptive_Files": [
            ["file_path", "md_field", "md_value"],
            ["master/minutes.txt", "dcterms:title", "January"],
        ],
        "PREMIS_Files_original_name": [["file_path", "original_name"], ["master/minutes.txt", "MINUTES.TXT"]],
        "File_Sequence": [["file_path", "index"], ["master/plans/quay.xml", 1], ["master/minutes.txt", 2]],
        "Administrative_Reps": [["rep_path", "md_field", "md_value"], ["master", "cold_storage_only", "true"]],
    }

    new = updated(archive, aip, drf_sip(tmp_path, sheets, files={}), partial=True)

    assert new.title == "Minutes, retitled"
    assert new.rights == aip.rights
    assert texts_of(archive, new) == FIRST_FILES
    assert new.administration["master"][0].value == "true"
    package = assert_sound(archive, new, corpora)
    assert b"MINUTES.TXT" in (package / "metadata/preservation/submission-00002.xml").read_bytes()
    master = exported(archive, new, "dip") / "representations/master"
    assert xpath(master / "metadata/descriptive/files.xml", "//*[@about='data/minutes.txt']/*/text()") == ["January"]
    assert len(xpath(master / "METS.xml", "//m:structMap[@LABEL='File sequence']//m:fptr")) == 2


def test_a_partial_update_replaces_the_rights_alone(archive, aip, tmp_path):
    sip = drf_sip(tmp_path, {"Descriptive_IE": None, **licence("Open to all")}, files={})

    new = updated(archive, aip, sip, partial=True)

    assert new.description == aip.description
    assert xpath(exported(archive, new) / PREMIS, "//p:licenseTerms/text()") == ["Open to all"]
    assert xpath(exported(archive, new, version=1) / PREMIS, "//p:licenseTerms/text()") == ["Reading room only"]


def test_a_metadata_file_without_a_title_changes_only_its_fields(archive, aip, tmp_path):
    metadata = {"metadata.csv": "filename,dc.subject\n.,quays\nminutes.txt,repairs\n"}

    new = updated(archive, aip, folder(tmp_path / "subjects", metadata), partial=True)

    assert new.title == aip.title
    assert values(new, "dcterms:creator") == ["The Board"]
    assert values(new, "dcterms:subject") == ["quays"]
    changes = [(change.about, change.new) for change in archive.diff(aip.id, 1, 2).metadata]
    assert ("representations/master/data/minutes.txt", ["repairs"]) in changes


def test_a_folders_name_never_becomes_the_title_of_an_aip_that_has_one(archive, aip, tmp_path):
    assert updated(archive, aip, folder(tmp_path / "second try")).title == aip.title


@pytest.mark.parametrize(
    ("files", "options", "expected"),
    [
        ({"a.txt": "new"}, {}, {"master/a.txt": "new"}),
        ({"access/c.txt": "new"}, {}, {"access/c.txt": "new"}),
        ({"c.txt": "new"}, {"representation": "thumbnails"}, {"thumbnails/c.txt": "new"}),
    ],
)
def test_plain_files_find_their_representation(archive, tmp_path, files, options, expected):
    first_files = {"master/a.txt": "a", "access/b.txt": "b"}
    aip = stored(archive, drf_sip(tmp_path, files=first_files))

    refused = archive.update(aip.id, folder(tmp_path / "vague", {"c.txt": "c"}), partial=True)
    assert blockers(refused) == {("UPDATE-REPRESENTATION", "c.txt")}

    new = updated(archive, aip, folder(tmp_path / "fix", files), partial=True, **options)
    assert texts_of(archive, new) == first_files | expected


def test_a_zips_one_folder_is_kept_if_the_aip_has_it(archive, aip, tmp_path):
    fix = packed(folder(tmp_path / "plans", {"quay.xml": "<new/>"}), "zip")
    assert texts_of(archive, updated(archive, aip, fix, partial=True)) == {
        **FIRST_FILES,
        "master/plans/quay.xml": "<new/>",
    }


def test_a_name_composed_another_way_replaces_its_twin(archive, tmp_path):
    aip = stored(archive, folder(tmp_path / "box", {"café.txt": "old"}))
    fix = folder(tmp_path / "fix", {unicodedata.normalize("NFD", "café.txt"): "new"})

    assert texts_of(archive, updated(archive, aip, fix, partial=True)) == {"rep-001/café.txt": "new"}


@pytest.mark.parametrize(
    ("status", "kept_files", "title"),
    [
        ("REPLACEMENT", {}, "Second"),
        ("VERSION", {}, "Second"),
        ("SUPPLEMENT", {f"rep1/{name}": text for name, text in FILES.items()}, "First"),
    ],
)
def test_an_eark_sip_finds_its_aip_by_its_identifier(archive, tmp_path, status, kept_files, title):
    aip = stored(archive, eark_sip(tmp_path / "sip", description=dublin_core(title="First")))
    later = eark_sip(tmp_path / "later/sip", {"new.txt": "new"}, status=status, label="Second")

    outcome = archive.ingest(later)

    assert outcome.status == "stored"
    assert outcome.id == aip.id
    assert outcome.version == 2
    assert texts_of(archive, aip) == {**kept_files, "rep1/new.txt": "new"}
    assert outcome.title == title
    assert archive.ingest(later).status == "unchanged"
    assert_valid_eark(exported(archive, aip))


def test_an_eark_sips_rights_are_read_and_replaced(archive, tmp_path, corpora):
    def with_rights(path, restriction, status):
        text = f"""<premis xmlns="info:lc/xmlns/premis-v2"><rights><rightsStatement><rightsBasis>other</rightsBasis>
        <rightsGranted><act>disseminate</act><restriction>{restriction}</restriction>
        <termOfRestriction><startDate>2020</startDate><endDate>2070</endDate></termOfRestriction></rightsGranted>
        </rightsStatement></rights></premis>"""
        reference = f'<mdRef {link("metadata/preservation/rights.xml")} MDTYPE="PREMIS" {fixity(text)}/>'
        sip = folder(eark_sip(path, objid="sip", status=status), {"metadata/preservation/rights.xml": text})
        replace_in(sip / "METS.xml", "<fileSec", f'<amdSec><rightsMD ID="r">{reference}</rightsMD></amdSec><fileSec')
        return sip

    aip = stored(archive, with_rights(tmp_path / "a", "Closed", "NEW"))
    new = stored(archive, with_rights(tmp_path / "b", "On request", "SUPPLEMENT"))
    assert [(statement.restrictions, statement.restricted.end) for statement in (*aip.rights, *new.rights)] == [
        (("Closed",), "2070"),
        (("On request",), "2070"),
    ]
    assert xpath(exported(archive, new, "dip") / PREMIS, "//p:restriction/text()") == ["On request"]
    assert_sound(archive, new, corpora)


def test_a_test_sip_is_checked_and_not_stored(archive, tmp_path, capsys):
    sip = eark_sip(tmp_path / "sip", status="TEST")

    status, [outcome], _ = command(capsys, "ingest", sip, "--json")

    assert status == 0
    assert outcome["status"] == "checked"
    assert outcome["id"] is None
    assert archive.list() == []

    (sip / "representations/rep1/data/minutes.txt").write_text("altered")
    assert archive.ingest(sip).status == "refused"


def test_a_drf_sip_needs_no_id(archive, aip, tmp_path, capsys):
    sip = drf_sip(tmp_path, files={"master/more.txt": "More."})

    status, [outcome], _ = command(capsys, "update", sip, "--partial", "--json")

    assert status == 0
    assert outcome["id"] == aip.id
    assert outcome["version"] == 2

    status, [outcome], _ = command(capsys, "update", aip.uri, "--partial", sip, "--json")
    assert status == 0
    assert outcome["status"] == "unchanged"
    assert outcome["version"] == 2


def altered_bag(tmp_path):
    (bag(tmp_path / "bag") / "data/minutes.txt").write_text("The quay is to be MENDED.\n")
    return tmp_path / "bag"


@pytest.mark.parametrize(
    ("build", "rule"),
    [
        (altered_bag, "BAG-"),
        (lambda parent: drf_sip(parent, {"Descriptive_IE": DESCRIBED[:2]}), "DRF-"),
        (lambda parent: drf_sip(parent, {"File_Sequence": [["file_path", "index"], ["master/no.txt", 1]]}, {}), "DRF-"),
        (lambda parent: folder(parent / "empty", {}), "DELIVERY-EMPTY"),
        (lambda parent: folder(parent / "clash", {"plans": "now a file"}), "UPDATE-CLASH"),
        (lambda parent: drf_sip(parent, name="ci_2"), "UPDATE-OTHER-AIP"),
        (lambda parent: eark_sip(parent / "sip", status="DELETE"), "UPDATE-DELETE"),
    ],
)
def test_an_update_that_fails_a_check_changes_nothing(archive, aip, tmp_path, build, rule):
    stored(archive, drf_sip(tmp_path / "other", files={"master/other.txt": "other"}, name="ci_2"))
    before = storage_of(archive)

    outcome = archive.update(aip.id, build(tmp_path), partial=True)

    assert outcome.status == "refused", outcome.findings
    assert outcome.findings[0].rule.startswith(rule), outcome.findings
    assert storage_of(archive) == before
    assert list((archive.home / "work").iterdir()) == []


def test_an_unknown_aip_is_named(archive, aip, tmp_path):
    before = storage_of(archive)

    with pytest.raises(UnknownAip, match="uuid-nothing"):
        archive.update("uuid-nothing", folder(tmp_path / "box"))
    assert "UPDATE-UNKNOWN" in rules(archive.update(None, tmp_path / "box"))
    assert "UPDATE-UNKNOWN" in rules(archive.ingest(eark_sip(tmp_path / "sip", status="REPLACEMENT")))
    assert storage_of(archive) == before


def test_an_update_brings_back_bytes_that_storage_has_lost(archive, aip, tmp_path):
    next((archive.home / "storage").rglob("minutes.txt")).unlink()
    assert texts_of(archive, updated(archive, aip, folder(tmp_path / "again"))) == FIRST_FILES


def update_job(archive, aip, path, steps):
    job = Job.open(Home(archive.home), as_update(request_for(path), aip.id, partial=True, representation=None))
    for step in steps:
        advance(job, step)
    return job


def test_updates_built_on_the_same_version_land_one_after_the_other(archive, aip, tmp_path):
    paths = [folder(tmp_path / name, {f"{name}.txt": name}) for name in "ab"]
    jobs = [update_job(archive, aip, path, STEPS[:-1]) for path in (*paths, paths[1])]
    for job in jobs:
        advance(job, STEPS[-1])

    assert [(job.outcome.status, job.outcome.version) for job in jobs] == [
        ("stored", 2),
        ("stored", 3),
        ("unchanged", 3),
    ]
    assert texts_of(archive, aip) == {**FIRST_FILES, "master/a.txt": "a", "master/b.txt": "b"}


@pytest.mark.slow
def test_two_processes_that_update_at_once_both_land(archive, aip, tmp_path):
    update_command = [sys.executable, "-m", "aipflow", "update", aip.id, "--partial"]
    processes = [subprocess.Popen([*update_command, folder(tmp_path / name, {f"{name}.txt": name})]) for name in "ab"]

    assert [process.wait() for process in processes] == [0, 0]
    assert archive.show(aip.id).version == 3
    assert texts_of(archive, aip) == {**FIRST_FILES, "master/a.txt": "a", "master/b.txt": "b"}
    assert_valid_ocfl(archive)


def test_a_retried_commit_makes_no_second_version(archive, aip, tmp_path, monkeypatch):
    job = update_job(archive, aip, folder(tmp_path / "a", {"a.txt": "a"}), STEPS[:-1])
    with monkeypatch.context() as patch:
        patch.setattr(Job, "finish", None)
        with pytest.raises(TypeError):
            advance(job, STEPS[-1])
    archive.correct(aip.id, {"title": "In between"})
    advance(job, STEPS[-1])

    assert job.outcome.status == "stored"
    assert job.outcome.version == 2
    assert archive.show(aip.id).version == 3


def test_zips_of_further_folders_stay_apart_and_a_dropped_top_folder_is_reported(archive, aip, tmp_path):
    years = stored(archive, folder(tmp_path / "years", {"1950/a.txt": "1950"}))
    for year in ("1951", "1952"):
        updated(archive, years, packed(folder(tmp_path / year, {"a.txt": year}), "zip"), partial=True)

    assert texts_of(archive, years) == {f"rep-001/{year}/a.txt": year for year in ("1950", "1951", "1952")}

    outcome = archive.update(aip.id, tmp_path / "packed/1951.zip", partial=True)
    assert "UPDATE-FOLDER" in rules(outcome)
    assert "1 file added, 0 replaced" in outcome.change


def test_what_an_update_drops_of_a_files_description_is_named(archive, tmp_path):
    aip = stored(archive, folder(tmp_path / "box", {"a.txt": "a", "metadata.csv": "file,title,rights\na.txt,A,Closed"}))

    def drops(name, files, **options):
        outcome = archive.update(aip.id, folder(tmp_path / name, files), **options)
        return [finding.message.split()[3] for finding in outcome.findings if finding.rule == "UPDATE-DROPS"]

    assert drops("dated", {"metadata.csv": "file,date\na.txt,1999"}, partial=True) == []
    assert drops("retitled", {"metadata.csv": "file,title,date\na.txt,B,1999"}, partial=True) == ["dcterms:rights"]
    assert drops("bare", {"a.txt": "a"}) == ["dcterms:date", "dcterms:title"]
