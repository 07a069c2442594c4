"""Limiting logs and caches, and the `housekeeping` command."""

import io
import sqlite3
import subprocess

import pytest

from aipflow.formats.feed import feed_file
from aipflow.home import Home
from aipflow.service.configuration import ServiceFiles
from aipflow.service.log_rotation import copy_to_log, cut_to_size
from aipflow.service.upkeep import LogKeeper
from aipflow.storage.work_folders import scratch_folder
from aipflow.workflows.approval import request_file
from aipflow.workflows.housekeeping.caches import clean_caches
from aipflow.workflows.housekeeping.installation import Installation, RunInventory
from aipflow.workflows.housekeeping.logs import clean_logs
from support.airflow_history import aged_file, task_log
from support.builders import folder
from support.judges import command


class FixedHistory:
    """A history in which the run "busy" of the DAG ingest has not finished."""

    def inventory(self):
        return RunInventory(dags=["ingest"], unfinished_runs=[("ingest", "busy")])


def served_home(path, settings=""):
    """Return a home in which the service has been started before."""
    home = Home(folder(path / "home", {"aipflow.toml": settings}))
    ServiceFiles(home).prepare()
    return home


def clean_own_logs(home, *, dry_run=False):
    airflow = Installation(is_dedicated=True, log_folder=home.airflow / "logs", history=FixedHistory())
    return clean_logs(home, airflow, dry_run=dry_run)


def existing(*paths):
    return [path for path in paths if path.exists()]


def test_old_logs_go_but_not_those_in_use_nor_what_a_link_leads_to(tmp_path):
    home = served_home(tmp_path)
    logs = home.airflow / "logs"
    old = [
        task_log(logs, "ingest", "old", days=31),
        task_log(logs, "since_deleted", "old", days=31),
        aged_file(logs / "service/scheduler.log.1", days=31),
        aged_file(logs / "dag_processor/2020-01-01/aipflow/ingest.py.log", days=31),
    ]
    kept = [
        task_log(logs, "ingest", "busy", days=400),
        task_log(logs, "ingest", "recent", days=29),
        aged_file(logs / "service/scheduler.log", days=400),
        aged_file(logs / "dag_processor/2020-02-01/aipflow/ingest.py.log", days=0),
        aged_file(logs / "my notes.txt", days=400),
        aged_file(tmp_path / "elsewhere/run_id=old/precious.txt", days=400),
    ]
    (logs / "dag_id=link").symlink_to(tmp_path / "elsewhere")
    (logs / "dag_id=ingest/run_id=old/link").symlink_to(tmp_path / "elsewhere")
    subprocess.run(["touch", "-h", "-d", "2020-01-01", logs / "dag_id=ingest/run_id=old/link"], check=True)

    assert clean_own_logs(home, dry_run=True).removed == 4
    assert existing(*old) == old
    assert clean_own_logs(home).removed == 4
    assert existing(*old, *kept) == kept


def test_near_the_cap_the_oldest_logs_go_first_and_a_running_tasks_log_never_does(tmp_path):
    home = served_home(tmp_path, "housekeeping.log_bytes = 1_000_000")
    logs = home.airflow / "logs"
    busy = task_log(logs, "ingest", "busy", days=20, size=200_000)
    runs = [task_log(logs, "ingest", f"run-{days}", days=days, size=200_000) for days in range(10)]

    assert clean_own_logs(home).not_done == []
    assert existing(busy, *runs) == [busy, *runs[:2]]

    task_log(logs, "ingest", "busy", days=0, size=2_000_000)
    assert "over housekeeping.log_bytes" in clean_own_logs(home).not_done[0]
    assert existing(busy, *runs) == [busy]


def test_in_a_shared_airflow_only_our_own_task_logs_go(tmp_path):
    home = Home(tmp_path / "home")
    logs = tmp_path / "logs"
    ours = task_log(logs, "ingest", "old", days=400)
    theirs = [task_log(logs, "payroll", "old", days=400), aged_file(logs / "dag_processor/2020-01-01/a.log", days=400)]

    cleanup = clean_logs(home, Installation(is_dedicated=False, log_folder=logs, history=FixedHistory()), dry_run=False)

    assert existing(ours, *theirs) == theirs
    assert "not aipflow's own" in cleanup.not_done[0]


def test_the_keeper_goes_on_with_the_earlier_settings_if_they_have_a_mistake(tmp_path, caplog):
    home = served_home(tmp_path, "housekeeping.log_bytes = 1_000_000")
    rotated = aged_file(home.airflow / "logs/service/scheduler.log.2", days=1, size=900_000)
    home.settings_file.write_text("[housekeeping")

    LogKeeper(home).poll()

    assert not rotated.exists()
    assert "The earlier settings are used" in caplog.text


def test_a_processs_log_rotates_and_keeps_its_latest_bytes_exactly(tmp_path):
    log = aged_file(tmp_path / "scheduler.log", days=0, size=1_000_000)
    lines = b"".join(b"line %d: 100%% \xff\xc3\xa9\r\n" % number for number in range(5000))
    output = lines + b"y" * 20_000

    cut_to_size(log, 20_000)
    assert log.stat().st_size == 20_000
    copy_to_log(io.BytesIO(output), log, 20_000)

    files = sorted(tmp_path.iterdir(), reverse=True)
    assert [file.name for file in files] == ["scheduler.log.2", "scheduler.log.1", "scheduler.log"]
    assert max(file.stat().st_size for file in files) <= 20_000
    kept = b"".join(file.read_bytes() for file in files)
    assert len(kept) > 30_000
    assert output.endswith(kept)


def test_output_is_still_read_when_the_log_cannot_be_written(tmp_path, capsys):
    output = io.BytesIO(b"one\ntwo\n")

    copy_to_log(output, tmp_path / "absent/scheduler.log", 20_000)

    assert output.read() == b""
    assert "No such file" in capsys.readouterr().err


def test_caches_and_leftovers_are_bounded_and_records_are_not_touched(tmp_path):
    home = served_home(tmp_path, 'housekeeping.preview_bytes = 150_000\nwatch.feed = "https://feed.invalid/new"')
    old = [
        aged_file(home.previews / "aip-1/a.png", days=2, size=100_000),
        aged_file(feed_file(home, "https://feed.invalid/old"), days=400),
        aged_file(home.state / ".0123.part", days=2),
        aged_file(request_file(home, "cancelled"), days=400),
        aged_file(home.work / "download-killed/file", days=0),
    ]
    kept = [
        aged_file(home.previews / "aip-2/b.png", days=1, size=100_000),
        aged_file(feed_file(home, "https://feed.invalid/new"), days=400),
        aged_file(home.state / ".4567.part", days=0),
        aged_file(request_file(home, "busy"), days=400),
        aged_file(home.reports / "job.json", days=4000),
        aged_file(home.quarantine / "aip-1/damaged", days=4000),
    ]

    with scratch_folder(home, "download") as in_use:
        assert clean_caches(home, FixedHistory(), dry_run=True).removed == 5
        assert existing(*old) == old
        assert clean_caches(home, FixedHistory(), dry_run=False).removed == 5
        assert existing(*old, *kept, in_use) == [*kept, in_use]
    assert not (home.previews / "aip-1").exists()


def test_the_command_works_without_the_service_and_says_what_it_could_not_do(tmp_path, capsys, monkeypatch):
    home = Home(tmp_path / "home")
    draft = aged_file(home.state / ".0123.part", days=2)
    monkeypatch.setenv("AIRFLOW__DATABASE__SQL_ALCHEMY_CONN", f"sqlite:///{tmp_path}/theirs.db")

    status, output, _ = command(capsys, "housekeeping", "--dry-run", "--home", home.path)

    assert status == 0
    assert "caches: would remove 1 item" in output
    assert "no Airflow database" in output
    assert draft.exists()
    assert not (tmp_path / "theirs.db").exists()


def test_a_part_that_fails_stops_no_other_and_fails_the_command(tmp_path, capsys):
    home = served_home(tmp_path)
    sqlite3.connect(ServiceFiles(home).database).close()  # it has none of Airflow's tables
    log = task_log(home.airflow / "logs", "ingest", "old", days=400)
    draft = aged_file(home.state / ".0123.part", days=2)

    status, cleanups, _ = command(capsys, "housekeeping", "--json", "--home", home.path)

    assert status == 3
    assert [cleanup["part"] for cleanup in cleanups if cleanup["errors"]] == ["logs", "history"]
    assert "no such table" in cleanups[1]["errors"][0]
    assert existing(log, draft) == [log]


@pytest.mark.parametrize("setting", ["log_days = 0", "log_bytes = 1000", "history_days = 99999999", 'other_dags = "*"'])
def test_a_setting_out_of_range_is_refused_by_name(tmp_path, capsys, setting):
    folder(tmp_path, {"aipflow.toml": f"[housekeeping]\n{setting}"})

    status, _, errors = command(capsys, "housekeeping", "--home", tmp_path)

    assert status == 2
    assert f"housekeeping.{setting.split()[0]}" in errors
