"""The state of each DAG, from what Airflow's database says and from the home's own counters, which outlast it."""

import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from msgspec.structs import asdict

from aipflow.home import Home
from aipflow.model.counters import RunCounters, RunOutcome
from aipflow.model.overview import Concern, DagState, TaskFailure
from aipflow.repository.counters import advance_run_times, run_counters

# The key under [schedules] of each DAG that runs by the clock.
SCHEDULE_KEYS = {
    "technology_watch": "watch",
    "fixity_audit": "audit",
    "replication": "replication",
    "housekeeping": "housekeeping",
}
SECONDS_ALLOWED_FOR_A_RUN = 6 * 3600
SECONDS_BETWEEN_NOTES_OF_A_PAUSE = 600


class EndedRun(NamedTuple):
    """A run that Airflow's database has as succeeded or failed."""

    id: str
    has_succeeded: bool
    ended: float  # in seconds since 1970


class AirflowDag(NamedTuple):
    """What Airflow's database says of one of aipflow's DAGs."""

    name: str
    is_loaded: bool = True
    is_paused: bool = False
    active_runs: int = 0
    latest_run: EndedRun | None = None
    latest_success: EndedRun | None = None
    failures: Sequence[TaskFailure] = ()  # in the latest run
    stopped_early: str = ""  # why the latest run left work for a later one


def outcome_of_failed_run(failed_tasks: Sequence[str]) -> RunOutcome:
    """Tell a run that went wrong from one that only reported a refusal or a failed file, which has its own concern."""
    if failed_tasks and all(is_report_task(task) for task in failed_tasks):
        return RunOutcome.PARTIAL
    return RunOutcome.FAILED


def is_report_task(task_id: str) -> bool:
    """Tell whether a task's job is to report on the ones before it."""
    return task_id == "report" or task_id.startswith("report_")


def dag_states(home: Home, dags: Sequence[AirflowDag]) -> list[DagState]:
    """Return the state of each DAG. Whatever Airflow knows and the counters lack is added to them on the way."""
    counters = run_counters(home)
    return [_state(home, dag, _caught_up(home, dag, counters.get(dag.name, RunCounters()))) for dag in dags]


def _caught_up(home: Home, dag: AirflowDag, counters: RunCounters) -> RunCounters:
    """Return a DAG's counters, after noting that it is new or paused, or has a success from before they were kept."""
    now = time.time()
    last_excused = counters.last_excused or now
    if dag.is_paused and now - last_excused > SECONDS_BETWEEN_NOTES_OF_A_PAUSE:
        last_excused = now
    last_success = counters.last_success
    if dag.latest_success and dag.latest_success.id not in counters.cancelled_runs:
        last_success = max(last_success, dag.latest_success.ended)
    if last_success == counters.last_success and last_excused == counters.last_excused:
        return counters
    return advance_run_times(home, dag.name, last_success=last_success, last_excused=last_excused)


def _state(home: Home, dag: AirflowDag, counters: RunCounters) -> DagState:
    run = dag.latest_run
    outcome = _outcome(run, dag.failures, counters) if run else None
    excused_until = max(counters.last_success, counters.last_excused)
    return DagState(
        name=dag.name,
        is_loaded=dag.is_loaded,
        is_paused=dag.is_paused,
        active_runs=dag.active_runs,
        run=run.id if run else "",
        outcome=outcome,
        completed=run.ended if run else 0,
        failures=[] if outcome is RunOutcome.CANCELLED else list(dag.failures),
        stopped_early=dag.stopped_early,
        last_success=counters.last_success,
        success_due=None if dag.is_paused else _success_due(_schedule(home, dag.name), excused_until),
        runs=counters.by_outcome,
        durations=counters.durations,
    )


def _outcome(run: EndedRun, failures: Sequence[TaskFailure], counters: RunCounters) -> RunOutcome:
    if run.id in counters.cancelled_runs:
        return RunOutcome.CANCELLED
    if run.has_succeeded:
        return RunOutcome.SUCCESS
    return outcome_of_failed_run([failure.task for failure in failures])


def _schedule(home: Home, dag: str) -> str:
    """Return a DAG's cron expression, or the empty text if it does not run by the clock."""
    if dag not in SCHEDULE_KEYS or (dag == "replication" and not home.settings.storage.replicas):
        return ""
    return str(asdict(home.settings.schedules).get(SCHEDULE_KEYS[dag], ""))


def _success_due(schedule: str, since: float) -> float | None:
    """Return the time by which two scheduled runs have had their chance to succeed, or None if there are none."""
    from croniter import CroniterBadDateError, croniter  # slow to import

    if not schedule:
        return None
    starts = croniter(schedule, datetime.fromtimestamp(since, UTC))
    try:
        starts.get_next(float)
        second_start = float(starts.get_next(float))
    except CroniterBadDateError:  # a date that never comes, such as 30 February
        return None
    return second_start + SECONDS_ALLOWED_FOR_A_RUN


def concerns_of_dags(dags: Sequence[DagState]) -> Iterator[Concern]:
    """Yield a concern for each DAG that is missing, paused or late, or whose latest run failed. None is serious."""
    for dag in dags:
        if not dag.is_loaded:
            text = f"Airflow has not loaded the DAG {dag.name}, so it cannot run."
            yield Concern(kind="airflow", is_grave=False, text=text, subject=dag.name)
        if dag.is_paused:
            yield Concern(kind="paused", is_grave=False, text=f"The DAG {dag.name} is paused.", subject=dag.name)
        if dag.outcome is RunOutcome.FAILED:
            first_reason = dag.failures[0].reason if dag.failures else ""
            text = f"The latest run of {dag.name} failed. {first_reason}".strip()
            yield Concern(kind="run", is_grave=False, text=text, subject=dag.name)
        if dag.is_late:
            text = f"The DAG {dag.name} has not succeeded at its last two scheduled times."
            yield Concern(kind="late", is_grave=False, text=text, subject=dag.name)
