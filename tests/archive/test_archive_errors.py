"""`Archive` raises only `AipflowError`, whatever goes wrong and in whichever method."""

import errno
import inspect
import sqlite3
from importlib.metadata import EntryPoint
from pathlib import Path

import pytest

from aipflow import Archive, components
from aipflow.catalogue.index import Catalogue
from aipflow.errors import (
    BadSettings,
    DamagedAip,
    DamagedCatalogue,
    EnvironmentFault,
    UnexpectedError,
    UnknownAip,
    WrongCall,
)
from aipflow.model.outcome import Purge
from support.builders import folder
from support.judges import command, stored
from support.sites import read_only, unprivileged

PLAN = Purge(id="uuid-1", status="planned", whole=True, files=[], bytes=0, version=1)
# Arguments of the right types for each method. Paths are relative to the test's own folder.
CALLS = {
    "accept": {"identifier": "uuid-1", "files": ["a.tif"], "reason": "Looks right"},
    "adopt": {},
    "assemble": {"paths": ["parts"], "destination": "out"},
    "audit": {},
    "build_sip": {"folder": "box", "destination": "out", "title": "Minutes"},
    "cancel_migration": {},
    "correct": {"identifier": "uuid-1", "fields": {"title": "Minutes"}},
    "diff": {"identifier": "uuid-1", "old": 1, "new": 2},
    "export": {"identifier": "uuid-1", "destination": "out"},
    "ingest": {"path": "box"},
    "link": {"identifier": "uuid-1", "relation": "parent", "other": "uuid-2"},
    "list": {},
    "migrate": {},
    "migration_status": {},
    "pause_migration": {},
    "plan_purge": {"identifier": "uuid-1"},
    "policy": {},
    "purge": {"plan": PLAN, "reason": "Order 7"},
    "reidentify": {},
    "reindex": {},
    "reinstate_migration": {},
    "reject": {"identifier": "uuid-1", "files": ["a.tif"], "reason": "Looks wrong"},
    "replicate": {},
    "resolve": {"identifier": "uuid-1", "keep": "storage"},
    "restore": {},
    "resume_migration": {},
    "rollback": {"identifier": "uuid-1", "version": 1},
    "show": {"identifier": "uuid-1"},
    "trials": {},
    "update": {"identifier": "uuid-1", "path": "box"},
    "validate": {"path": "box"},
    "watch": {},
    "write_template": {"path": "blank.xlsx"},
}
METHODS = [name for name, _ in inspect.getmembers(Archive, inspect.isfunction) if not name.startswith("_")]


@pytest.fixture(autouse=True)
def in_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def raising(error):
    def fail(*args, **kwargs):
        raise error

    return fail


def break_everything(archive, monkeypatch, error):
    """Make each method fail as soon as it uses the home, or writes a workbook, which needs no home."""
    broken_home = type("BrokenHome", (), {"__getattr__": raising(error)})
    monkeypatch.setattr(archive, "_home", broken_home())
    monkeypatch.setattr("aipflow.workflows.sip.write_workbook", raising(error))
    folder(Path("box"))


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize(
    ("error", "expected"),
    [(OSError(errno.EIO, "Input/output error", "/disk"), EnvironmentFault), (KeyError("x"), UnexpectedError)],
)
def test_every_method_translates_what_goes_wrong_and_chains_the_cause(archive, monkeypatch, name, error, expected):
    break_everything(archive, monkeypatch, error)
    with pytest.raises(expected) as caught:
        getattr(archive, name)(**CALLS[name])
    assert caught.value.__cause__ is error
    assert caught.value.exit_status == 3


@pytest.mark.parametrize("name", METHODS)
def test_every_method_can_be_interrupted(archive, monkeypatch, name):
    break_everything(archive, monkeypatch, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        getattr(archive, name)(**CALLS[name])


@pytest.mark.parametrize("name", METHODS)
def test_every_method_refuses_arguments_of_the_wrong_type(archive, name):
    method = getattr(archive, name)
    with pytest.raises(WrongCall, match="no_such_option"):
        method(**CALLS[name], no_such_option=1)
    for parameter in inspect.signature(method).parameters.values():
        if parameter.kind is parameter.VAR_POSITIONAL:
            with pytest.raises(WrongCall, match=parameter.name):
                method(object())
        elif parameter.annotation is not bool:
            with pytest.raises(WrongCall, match=parameter.name):
                method(**{**CALLS[name], parameter.name: object()})


@pytest.mark.parametrize("path", ["a\0b", "a\ud800b"])
def test_a_path_that_no_file_can_have_is_a_wrong_call(archive, tmp_path, path):
    aip = stored(archive, folder(tmp_path / "box"))
    for call in (
        lambda: Archive(path),
        lambda: archive.ingest(path),
        lambda: archive.update(aip.id, path),
        lambda: archive.validate(path),
        lambda: archive.validate("box", report=path),
        lambda: archive.export(aip.id, path),
        lambda: archive.assemble([path], "out"),
        lambda: archive.build_sip("box", path, title="Minutes"),
        lambda: archive.write_template(path),
        lambda: archive.watch(path),
    ):
        with pytest.raises(WrongCall, match="a file name cannot hold") as caught:
            call()
        assert isinstance(caught.value, ValueError)


def test_a_wrong_value_is_a_wrong_call(archive, tmp_path):
    aip = stored(archive, folder(tmp_path / "box"))
    with pytest.raises(WrongCall, match="cannot be exported"):
        archive.export(aip.id, "out", form="zip")
    for version in (0, 2, 1.5):
        with pytest.raises(WrongCall):
            archive.show(aip.id, version=version)
    with pytest.raises(UnknownAip):
        archive.show("a\0b")


def test_collections_and_numbers_of_other_types_are_accepted(archive, tmp_path):
    aip = stored(archive, folder(tmp_path / "box", {"a.txt": "a"}))
    for files in ("a.txt", {"a.txt"}, iter(["a.txt"])):
        assert len(archive.plan_purge(aip.id, files).files) == 1
    assert [result.status for result in archive.audit(max_bytes=4e9, repair=0)] == ["intact"]


def test_a_home_that_is_a_file_is_a_mistake_in_the_settings(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(BadSettings, match="is a file"):
        Archive(tmp_path / "file")


def test_a_read_only_folder_is_a_fault_that_can_still_be_caught_as_a_permission_error(archive, tmp_path):
    aip = stored(archive, folder(tmp_path / "box"))
    locked = tmp_path / "locked"
    locked.mkdir()
    for call in (lambda: Archive(locked), lambda: archive.export(aip.id, locked)):
        with read_only(locked), pytest.raises(EnvironmentFault) as caught:
            unprivileged(call)
        assert isinstance(caught.value, PermissionError)
        assert caught.value.errno == errno.EACCES
        assert str(caught.value) == f"Permission denied: {caught.value.filename}."


def test_a_catalogue_that_is_damaged_after_its_first_pages_says_to_reindex(archive, tmp_path):
    stored(archive, folder(tmp_path / "box"))
    path = archive.home / "catalogue.sqlite"
    database = sqlite3.connect(path)
    [(page_size,)] = database.execute("PRAGMA page_size")
    [(page,)] = database.execute("SELECT rootpage FROM sqlite_master WHERE name = 'aips'")
    database.close()
    with open(path, "r+b") as file:
        file.seek((page - 1) * page_size)
        file.write(b"\xff" * page_size)
    with pytest.raises(DamagedCatalogue, match="aipflow reindex"):
        archive.list()


@pytest.mark.parametrize("record", ["inventory.json", "METS.xml"])
def test_a_damaged_record_is_a_damaged_aip(archive, tmp_path, record):
    aip = stored(archive, folder(tmp_path / "box"))
    for path in (archive.home / "storage").rglob(record):
        path.write_bytes(b"\xff not a record")
    with pytest.raises(DamagedAip):
        archive.export(aip.id, "out")


def test_a_plug_in_that_cannot_be_loaded_is_named(archive, tmp_path, monkeypatch):
    entry = EntryPoint("house-rules", "no_such_package:Check", "aipflow.checks")
    monkeypatch.setitem(components._registered("checks"), entry.name, entry)
    with pytest.raises(EnvironmentFault, match='plug-in "house-rules"') as caught:
        archive.validate(folder(tmp_path / "box"))
    assert isinstance(caught.value.__cause__, ModuleNotFoundError)


def test_an_error_between_two_results_is_translated_too(archive, monkeypatch):
    def audit(*args):
        yield "the first result"
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr("aipflow.workflows.copies.audit.audit", audit)
    results = []
    with pytest.raises(EnvironmentFault, match="Input/output error"):
        archive.audit(each=results.append)
    assert results == ["the first result"]


def test_an_exception_from_the_callers_own_function_passes_unchanged(archive, tmp_path):
    stored(archive, folder(tmp_path / "box"))
    error = LookupError("That is enough")
    with pytest.raises(LookupError) as caught:
        archive.audit(each=raising(error))
    assert caught.value is error


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (OSError(errno.EIO, "Input/output error", "/disk"), "Input/output error: /disk."),
        (KeyError("x"), "KeyError: 'x'. Run again with --debug for more."),
    ],
)
def test_the_command_line_reports_a_translated_error_as_it_did_the_cause(capsys, monkeypatch, error, message):
    monkeypatch.setattr(Catalogue, "search", raising(error))
    assert command(capsys, "list") == (3, "", f"aipflow: {message}\n")
