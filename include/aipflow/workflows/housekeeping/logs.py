"""Deleting Airflow's logs once they are old, or when together they come near the cap."""

from pathlib import Path
from typing import NamedTuple

from aipflow.home import Home
from aipflow.model.text import size
from aipflow.workflows.housekeeping.installation import Installation
from aipflow.workflows.housekeeping.removal import Cleanup, Usage, children, days_ago, measure, remove

FILL_LIMIT = 0.8  # the share of the cap that is kept; the rest is room for what is written before the next check
DAG_PREFIX = "dag_id="
RUN_PREFIX = "run_id="

SHARED_AIRFLOW = (
    "This Airflow is not aipflow's own. The logs of its other DAGs, its scheduler and its DAG processor were left, "
    "and so were logs on other machines and in remote storage."
)
NO_DATABASE = "Task logs were left, as Airflow's database cannot be reached from here to tell which tasks are running."


class _Log(NamedTuple):
    """A log file, or a folder of logs that is deleted as a whole."""

    usage: Usage
    is_removable: bool


def clean_logs(home: Home, airflow: Installation, *, dry_run: bool) -> Cleanup:
    """Delete the logs that are older than `log_days`, and then the oldest until the rest are well under `log_bytes`.

    The logs of a run that has not finished are never deleted.
    """
    cleanup = Cleanup(part="logs", dry_run=dry_run)
    if not airflow.is_dedicated and (airflow.history or airflow.log_folder.exists()):
        cleanup.not_done.append(SHARED_AIRFLOW)
    # The logs are listed before the runs, so that a run that starts in between is not taken for a finished one.
    logs = _service_logs(home) if airflow.is_dedicated else []
    logs += _task_logs(home, airflow, cleanup)

    settings = home.settings.housekeeping
    oldest_kept = days_ago(settings.log_days)
    total = sum(log.usage.bytes for log in logs)
    for log in sorted(logs, key=lambda log: log.usage.modified):
        is_due = log.usage.modified < oldest_kept or total > settings.log_bytes * FILL_LIMIT
        if is_due and log.is_removable and remove(log.usage, cleanup):
            total -= log.usage.bytes
    if total > settings.log_bytes:
        cleanup.not_done.append(
            f"The logs still take {size(total)}, which is over housekeeping.log_bytes. "
            "What is left is in use, or was not written by Airflow."
        )
    return cleanup


def is_near_cap(home: Home) -> bool:
    """Tell whether the logs in the home take so much space that some should be deleted."""
    return share_of_cap(home) > FILL_LIMIT


def share_of_cap(home: Home) -> float:
    """Return the space that the logs in the home take, as a share of `log_bytes`."""
    return measure(home_log_folder(home).resolve()).bytes / home.settings.housekeeping.log_bytes


def home_log_folder(home: Home) -> Path:
    """Return the folder in which the home's own Airflow keeps its logs."""
    return home.airflow / "logs"


def _service_logs(home: Home) -> list[_Log]:
    """List all that is in the home's log folder, other than the logs of tasks."""
    logs = []
    for path in children(home_log_folder(home)):
        if path.name == "service":
            # A process is writing to NAME.log. The rotated files are NAME.log.1 and so on.
            logs += [_Log(measure(file), is_removable=file.suffix != ".log") for file in children(path)]
        elif path.name == "dag_processor":
            logs += _dag_processor_logs(path)
        elif not path.name.startswith(DAG_PREFIX):
            logs.append(_Log(measure(path), is_removable=False))
    return logs


def _dag_processor_logs(folder: Path) -> list[_Log]:
    """List the folder of each past day, and each file of the latest day, whose folders the processor is using."""
    days = [day for day in children(folder) if _is_real_folder(day)]
    if not days:
        return []
    latest_day = days.pop()
    paths = [*days, *latest_day.rglob("*.log")]
    return [_Log(measure(path), is_removable=True) for path in paths]


def _task_logs(home: Home, airflow: Installation, cleanup: Cleanup) -> list[_Log]:
    """List the log folder of each run that counts towards the cap."""
    dag_folders = {}
    for folder in children(airflow.log_folder):
        if folder.name.startswith(DAG_PREFIX) and _is_real_folder(folder):
            dag_folders[folder.name.removeprefix(DAG_PREFIX)] = folder
    if airflow.history is None:
        if dag_folders:
            cleanup.not_done.append(NO_DATABASE)
        return []
    owns_folder = airflow.is_dedicated and airflow.log_folder.resolve() == home_log_folder(home).resolve()
    if not owns_folder:
        allowed = airflow.history.inventory().dags
        dag_folders = {dag: folder for dag, folder in dag_folders.items() if dag in allowed}

    usages = {}
    for dag, folder in dag_folders.items():
        for path in children(folder):
            usages[dag, path.name.removeprefix(RUN_PREFIX)] = measure(path)
    # A slash in a run's ID puts its logs in a subfolder.
    unfinished = {(dag, run.partition("/")[0]) for dag, run in airflow.history.inventory().unfinished_runs}
    logs = []
    for run, usage in usages.items():
        is_run_folder = usage.path.name.startswith(RUN_PREFIX)
        logs.append(_Log(usage, is_removable=is_run_folder and run not in unfinished))
    return logs


def _is_real_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()
