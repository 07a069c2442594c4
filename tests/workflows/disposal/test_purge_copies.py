"""A purge among several copies: its bytes never return, and it destroys nothing else."""

import shutil
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import pytest

from aipflow.errors import AipflowError, EnvironmentFault, UnknownAip
from aipflow.home import Home
from aipflow.package.identifiers import uri_of
from aipflow.repository.holdings import Holdings
from support.copies import assert_valid_root
from support.judges import command, rules
from support.sites import (
    Site,
    away,
    exit_statuses,
    file_with,
    files_with,
    object_in,
    purges_on,
    statuses,
    unprivileged,
    with_mode,
)

SECRET = "The witness lives at Quay Lane."
FILES = {"kept.txt": "Kept.", "secret.txt": SECRET}


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path, "replica")


@pytest.fixture
def other_file_system(tmp_path):
    memory = Path("/dev/shm")
    if not memory.is_dir() or memory.stat().st_dev == tmp_path.stat().st_dev:
        pytest.skip("/dev/shm is no second file system")
    with tempfile.TemporaryDirectory(dir=memory) as place:
        yield Path(place)


@contextmanager
def stuck_in_a_purge(site, aip, *files):
    """Leave a purge unfinished: it loses the permission to move the object, its last step, after checking for it."""
    with with_mode(0o555, object_in(site.storage, aip).parent):
        with patch("os.access", return_value=True), pytest.raises(EnvironmentFault, match="ordered, and not done"):
            unprivileged(lambda: site.purge(aip, *files))
        yield


def test_a_purge_of_one_file_keeps_the_good_twin_of_another(tmp_path):
    site = Site(tmp_path)
    aip = site.ingest({"twin.txt": "All of the letter", "secret.txt": SECRET})
    site.update(aip, {"again.txt": "All of the letter"})
    file_with("All of the letter", site.storage).write_text("All")
    site.update(aip, {"twin.txt": "All of the letter"})

    assert site.purge(aip, "secret.txt").exit_status == 0

    assert site.texts(aip) == {"twin.txt": "All of the letter", "again.txt": "All of the letter"}
    site.assert_sound(1)


def test_a_purge_repairs_what_is_to_stay_before_it_rewrites_the_replica(site):
    aip = site.ingest(FILES)
    site.replicate()
    file_with("Kept.", site.storage).write_text("Rot")

    assert site.purge(aip, "secret.txt").exit_status == 0

    assert site.texts(aip) == {"kept.txt": "Kept."}
    site.assert_sound(1)


@pytest.mark.parametrize("first", ["restore", "replicate", "repair"])
@pytest.mark.slow
def test_a_home_from_an_older_backup_brings_no_purged_bytes_back(site, first):
    partly = site.ingest(FILES)
    wholly = site.ingest({"b.txt": f"{SECRET} No. 4."})
    site.replicate()
    backup = site.back_up()
    site.purge(partly, "secret.txt")
    site.purge(wholly)
    site.put_back(backup)

    if first == "restore":
        results = site.archive.restore()
    elif first == "replicate":
        results = site.archive.replicate()
    else:
        results = site.archive.audit(repair=True)

    assert exit_statuses(results) == {0}
    assert site.traces(SECRET) == []
    assert site.texts(partly) == {"kept.txt": "Kept."}
    with pytest.raises(UnknownAip, match="purged"):
        site.archive.show(wholly)
    for root in (site.storage, site.replica):
        assert sorted(entry.whole for entry in purges_on(root)) == [False, True]
        assert_valid_root(root, 1)
    assert statuses(site.archive.audit()) == ["intact"]


@pytest.mark.parametrize("files", [[], ["secret.txt"]], ids=["whole", "file"])
def test_a_home_from_an_older_backup_hands_out_no_purged_bytes(site, files):
    aip = site.ingest(FILES)
    site.replicate()
    backup = site.back_up()
    site.purge(aip, *files)
    site.put_back(backup)
    target = site.new_folder()

    with pytest.raises(AipflowError, match="purge"):
        site.archive.export(aip, target, form="original")
    assert files_with(SECRET, target) == []


def test_a_home_from_an_older_backup_adds_nothing_to_an_aip_that_a_replica_knows_as_purged(site):
    aip = site.ingest(FILES)
    site.replicate()
    backup = site.back_up()
    site.purge(aip)
    site.put_back(backup)

    with pytest.raises(AipflowError, match="purge"):
        site.archive.correct(aip, {"title": "After the purge"})

    site.replicate()
    assert site.traces(SECRET) == []
    site.assert_sound(0)


@pytest.mark.slow
def test_files_that_were_added_in_ignorance_of_a_purge_are_set_aside_and_the_purged_ones_go(site):
    aip = site.ingest(FILES)
    site.replicate()
    backup = site.back_up()
    site.purge(aip)
    site.put_back(backup)
    time.sleep(1)  # times are recorded in whole seconds
    with away(site.replica):
        site.update(aip, {"later.txt": "Delivered after the purge"})

    results = site.replicate()

    assert any("AUDIT-SET-ASIDE" in rules(result) for result in results)
    assert file_with("Delivered after the purge", site.home).is_relative_to(site.home / "set-aside")
    assert site.traces(SECRET) == []
    site.assert_sound(0)


def test_a_replica_that_missed_a_purge_is_not_up_to_date_until_it_has_undergone_it(site):
    aip = site.ingest(FILES)
    site.replicate()
    with away(site.replica):
        result = site.purge(aip)

    assert result.exit_status == 3
    assert rules(result) == {"REPLICA-BEHIND"}

    diagnosis = site.doctor("replicas")
    assert not diagnosis.ok
    assert "up to date" not in diagnosis.detail
    assert purges_on(site.replica) == []
    assert exit_statuses(site.archive.audit()) == {1}

    assert statuses(site.replicate()) == ["purged"]
    assert site.traces(SECRET) == []
    site.assert_sound(0)


def test_a_replica_that_missed_a_purge_restores_none_of_it(tmp_path):
    site = Site(tmp_path, "missed", "knows")
    aip = site.ingest(FILES)
    site.replicate()
    with away(site.replica):
        site.purge(aip, "secret.txt")
    site.lose_home()

    assert exit_statuses(site.archive.restore()) == {0}
    assert files_with(SECRET, site.home) == []
    site.replicate()
    assert site.traces(SECRET) == []
    site.assert_sound(1)


def test_a_purge_that_is_finished_later_leaves_no_trace_and_stops_no_other_aip(site):
    other = site.ingest({"a.txt": "Unconcerned"})
    aip = site.ingest(FILES, name="Depositions")
    site.replicate()
    file_with(SECRET, site.storage).write_text(f"{SECRET} Rot.")
    site.archive.audit(aip, repair=True)
    assert files_with(SECRET, site.home / "quarantine")

    with stuck_in_a_purge(site, aip):
        assert unprivileged(lambda: site.texts(other)) == {"a.txt": "Unconcerned"}
    assert [listed.id for listed in site.archive.list()] == [other]
    site.replicate()

    assert site.traces(SECRET) == []
    assert site.traces("Depositions") == []
    site.assert_sound(1)


def test_a_purge_on_a_read_only_storage_is_not_registered_and_can_be_run_again(tmp_path):
    site = Site(tmp_path)
    aip = site.ingest(FILES)
    with with_mode(0o555, site.storage), pytest.raises(EnvironmentFault, match="Nothing was purged"):
        unprivileged(lambda: site.purge(aip, "secret.txt"))
    shutil.rmtree(site.home / "work")

    assert site.texts(aip) == FILES
    site.assert_sound(1)
    assert purges_on(site.storage) == []

    assert site.purge(aip, "secret.txt").exit_status == 0
    assert site.traces(SECRET) == []


def test_a_purge_that_is_stuck_is_registered_only_once_it_is_done_even_if_work_is_cleared(tmp_path):
    site = Site(tmp_path)
    aip = site.ingest(FILES)
    with stuck_in_a_purge(site, aip, "secret.txt"):
        shutil.rmtree(site.home / "work")
        assert exit_statuses(unprivileged(site.archive.audit)) in ({1}, {3})
        assert purges_on(site.storage) == []
        with pytest.raises(AipflowError, match="purge"):
            unprivileged(lambda: site.texts(aip))

    assert site.texts(aip) == {"kept.txt": "Kept."}
    assert site.traces(SECRET) == []
    assert len(purges_on(site.storage)) == 1
    site.assert_sound(1)


def test_the_purge_of_an_aip_takes_the_report_of_its_refused_update(tmp_path):
    site = Site(tmp_path)
    aip = site.ingest({"witness-smith.txt": "A"})
    clash = site.delivery({"witness-smith.txt/inside.txt": "B"})
    assert site.archive.update(aip, clash, partial=True).status == "refused"

    assert site.purge(aip).exit_status == 0
    assert site.traces("witness-smith") == []


def test_a_purge_works_on_a_storage_that_is_on_another_file_system(tmp_path, other_file_system, capsys):
    site = Site(tmp_path)
    other = site.ingest({"a.txt": "Unconcerned"})
    aip = site.ingest(FILES)
    site.storage.symlink_to(shutil.move(site.storage, other_file_system))

    status, _, errors = command(capsys, "purge", aip, "secret.txt", "--reason", "Order 1", "--yes")

    assert status == 0, errors
    assert files_with(SECRET, site.home, other_file_system) == []
    assert site.texts(other) == {"a.txt": "Unconcerned"}
    assert site.texts(aip) == {"kept.txt": "Kept."}
    assert_valid_root(site.storage, 2)


def test_bytes_of_a_wholly_purged_aip_get_a_warning_when_they_are_delivered_again(site):
    aip = site.ingest(FILES)
    site.purge(aip)

    outcome = site.archive.ingest(site.delivery({"renamed.txt": SECRET, "new.txt": "New."}))

    assert outcome.status == "stored"
    [warning] = [finding for finding in outcome.findings if finding.rule == "DELIVERY-PURGED"]
    assert warning.level == "warning"
    assert "renamed.txt" in warning.location
    assert f"was purged from {uri_of(aip)}" in warning.message
    site.replicate()
    assert site.texts(outcome.id)["renamed.txt"] == SECRET
    site.assert_sound(1)


def test_an_aip_that_no_copy_has_is_written_off_by_a_purge(site):
    aip = site.ingest(FILES)
    site.replicate()
    for root in (site.storage, site.replica):
        shutil.rmtree(object_in(root, aip))
    assert statuses(site.archive.audit(repair=True)) == ["damaged"]

    assert site.purge(aip).exit_status == 0
    site.assert_sound(0)


def test_a_file_that_has_shrunk_is_purged_at_the_first_try(site):
    aip = site.ingest(FILES)
    site.replicate()
    file_with(SECRET, site.storage).write_text("S")

    assert site.purge(aip, "secret.txt").exit_status == 0

    assert site.traces(SECRET) == []
    site.assert_sound(1)


def test_a_purge_reports_damage_in_what_is_left(tmp_path):
    site = Site(tmp_path)
    aip = site.ingest(FILES)
    file_with("Kept.", site.storage).write_text("Rot")

    purged = site.purge(aip, "secret.txt")

    assert purged.exit_status == 0
    assert [finding.rule for finding in purged.warnings] == ["AUDIT-DAMAGED"]


def test_a_purge_is_not_recorded_as_a_repair(site):
    aip = site.ingest(FILES)
    site.replicate()

    assert site.purge(aip, "secret.txt").warnings == []

    states = Holdings.open(Home(site.home)).synced_catalogue().copies.states(aip)
    assert states[str(site.replica)].status == "intact"


def test_a_purge_points_to_what_it_leaves_in_quarantine(site):
    aip = site.ingest(FILES)
    site.replicate()
    file_with(SECRET, site.storage).with_name("notes.orig").write_text(f"{SECRET} And more.")
    assert statuses(site.archive.audit(repair=True)) == ["repaired"]

    [warning] = site.purge(aip, "secret.txt").warnings

    assert warning.rule == "PURGE-QUARANTINE"
    assert warning.location == str(site.home / "quarantine" / aip)


def test_an_update_brings_no_purged_file_to_a_home_from_a_backup_that_never_had_it(site):
    aip = site.ingest({"kept.txt": "Kept."})
    backup = site.back_up()
    site.update(aip, {"secret.txt": SECRET})
    site.replicate()
    site.purge(aip, "secret.txt")
    site.put_back(backup)

    outcome = site.archive.update(aip, site.delivery({"again.txt": SECRET}), partial=True)

    assert outcome.status == "refused"
    assert "UPDATE-PURGED" in rules(outcome)
    assert site.traces(SECRET) == []
