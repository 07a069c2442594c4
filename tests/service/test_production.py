"""The page on production: its unit as systemd judges it, and its backup, from which a lost home is restored."""

import os
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from aipflow.home import Home
from aipflow.service.configuration import ServiceFiles
from support.builders import folder
from support.judges import documented, need
from support.metrics import metric_values, values_in
from support.running import AIPFLOW, RunningService, launched
from support.sites import Site, assert_valid_object, object_in
from support.specimens import picture, stored_files

UNIT = documented("production.md", "ini")
BACKUP_SCRIPT = documented("production.md", "sh", 1)
RESTORE_SCRIPT = documented("production.md", "sh", 2)
# Allows only the system calls in its first argument, as systemd does, and then runs the command in the others.
UNDER_FILTER = """
import ctypes, errno, os, sys
ALLOW, FAIL = 0x7FFF0000, 0x00050000 | errno.EPERM
seccomp = ctypes.CDLL("libseccomp.so.2")
seccomp.seccomp_init.restype = ctypes.c_void_p
rules = ctypes.c_void_p(seccomp.seccomp_init(FAIL))
for name in sys.argv[1].split():
    seccomp.seccomp_rule_add(rules, ALLOW, seccomp.seccomp_syscall_resolve_name(name.encode()), 0)
assert seccomp.seccomp_load(rules) == 0
os.execv(sys.argv[2], sys.argv[2:])
"""


def system_calls(name):
    """Return the system calls in one of systemd's groups."""
    if not name.startswith("@"):
        return {name}
    listing = subprocess.run(["systemd-analyze", "syscall-filter", name], capture_output=True, text=True, check=True)
    members = [line.strip() for line in listing.stdout.splitlines() if line.startswith(" ")]
    return set().union(*(system_calls(member) for member in members if not member.startswith("#")))


def under_the_units_filter():
    """Return the start of a command that runs another with only the system calls that the unit allows."""
    [group] = [line.partition("=")[2] for line in UNIT.splitlines() if line.startswith("SystemCallFilter=")]
    return [sys.executable, "-c", UNDER_FILTER, " ".join(system_calls(group))]


def run_script(script, site, **variables):
    """Run one of the page's scripts on this site's home."""
    script = script.replace("/srv/archive", str(site.home)).replace("/mnt/backup", str(site.home.parent / "backups"))
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    environment = os.environ | {"AIPFLOW_HOME": str(site.home), "PATH": path, **variables}
    run = subprocess.run(["sh", "-c", script], env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def lose_home_and_restore(site):
    [backup] = (site.home.parent / "backups").iterdir()
    shutil.rmtree(site.home)
    site.home.mkdir()
    run_script(RESTORE_SCRIPT, site, backup=str(backup))


def test_systemd_accepts_the_unit_without_a_remark(tmp_path):
    need("systemd-analyze")
    unit = UNIT.replace("/opt/aipflow/.venv/bin", str(Path(sys.executable).parent))
    folder(tmp_path, {"aipflow.service": unit})

    run = subprocess.run(["systemd-analyze", "verify", tmp_path / "aipflow.service"], capture_output=True, text=True)

    assert run.returncode == 0, run.stderr
    assert "aipflow.service" not in run.stdout + run.stderr  # an unknown setting is only a warning


@pytest.mark.slow
def test_a_confined_converter_works_under_the_units_filter(archive, tmp_path):
    need("systemd-analyze")
    aip = stored_files(archive, tmp_path, {"a.bmp": picture("bmp")})

    subprocess.run([*under_the_units_filter(), *AIPFLOW, "migrate", "--home", archive.home], check=True)

    assert archive.show(aip.id).version == 2


@pytest.mark.slow
def test_a_backup_made_during_ingests_restores_a_lost_home(tmp_path):
    need("sqlite3")
    site = Site(tmp_path, "replica")
    aips = [site.ingest({"a.txt": "Before the backup"})]
    files = ServiceFiles(Home(site.home))
    files.prepare()
    kept = {path: path.read_bytes() for path in (files.keys, files.metrics_token, site.home / "aipflow.toml")}
    # As Airflow has it: open, and with its latest rows only in the write-ahead log.
    with closing(sqlite3.connect(files.database)) as database, ThreadPoolExecutor() as pool:
        database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE runs (id); INSERT INTO runs VALUES (7);")
        backup = pool.submit(run_script, BACKUP_SCRIPT, site)
        while not backup.done():
            aips.append(site.ingest({"a.txt": f"During the backup, number {len(aips)}"}))
        backup.result()
    aips.append(site.ingest({"a.txt": "After the backup"}))
    site.replicate()

    lose_home_and_restore(site)

    assert sorted(aip.id for aip in site.archive.list()) == sorted(aips)
    for aip in aips:
        assert_valid_object(object_in(site.storage, aip))
    assert {path: path.read_bytes() for path in kept} == kept
    assert (site.home / "airflow").stat().st_mode & 0o077 == 0
    assert metric_values(site)[("healthy",)] == 1
    with closing(sqlite3.connect(files.database)) as database:
        assert database.execute("SELECT id FROM runs").fetchall() == [(7,)]


@pytest.mark.long
def test_a_service_starts_from_a_backup_of_a_running_one_under_the_units_filter(tmp_path):
    need("sqlite3")
    need("systemd-analyze")
    site = Site(tmp_path, "replica")
    aip = site.ingest({"a.txt": "Kept"})
    site.replicate()
    with launched(site.home) as process:
        run = RunningService(site.home, process).trigger("fixity_audit")
        run_script(BACKUP_SCRIPT, site)

    lose_home_and_restore(site)

    command = [*under_the_units_filter(), *AIPFLOW, "serve", "--home", site.home, "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            service = RunningService(site.home, process)
            assert service.get(run["path"])["state"] == "success"
            assert service.trigger("fixity_audit", aips=[aip])["state"] == "success"
            values = values_in(service.http.get("/aipflow/metrics").content)
            assert values["dag_runs_total", "fixity_audit", "success"] >= 2
        finally:
            process.terminate()
    assert process.returncode == 0
