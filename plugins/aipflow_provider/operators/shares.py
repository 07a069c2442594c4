"""What the operators that audit and replicate have in common: a run's plan, and the reason for its failure."""

from typing import TYPE_CHECKING

from airflow.sdk import Context
from airflow.sdk.exceptions import AirflowSkipException

from aipflow_provider.operators.jobs import run_key

if TYPE_CHECKING:
    from aipflow.home import Home
    from aipflow.model.copies import Audited, Replicated
    from aipflow.workflows.copies.shares import SharedRun

WHOLE_ARCHIVE = "the archive as a whole"  # stands in for the ID of a result that concerns no single AIP


def shared_run(home: "Home", context: Context, work: str) -> "SharedRun":
    """Return where this DAG run keeps its plan for this kind of work."""
    from aipflow.workflows.copies.shares import SharedRun

    return SharedRun(home, f"{run_key(context)} {work}")


def planned_run(home: "Home", context: Context, work: str) -> "SharedRun":
    """Return the run that a share belongs to. The task is skipped if the run has no plan."""
    run = shared_run(home, context, work)
    if not run.has_plan:
        raise AirflowSkipException("This run's plan is gone. The run's last task does all the work instead.")
    return run


def run_to_conclude(home: "Home", context: Context, work: str) -> "SharedRun":
    """Return the run that an earlier task has planned, or else an empty one that belongs to this task alone."""
    run = shared_run(home, context, work)
    if run.has_plan:
        return run
    task_instance = context["ti"]
    own_run = shared_run(home, context, f"{work} {task_instance.task_id} {task_instance.map_index}")
    own_run.discard()  # what an earlier try planned may be out of date
    return own_run


def failure_reason(result: "Audited | Replicated") -> str:
    """Return the two most severe findings of a failed result, or its status if it has none."""
    from aipflow.model.finding import most_severe_first

    sentences = []
    for finding in most_severe_first(result.findings)[:2]:
        names_its_location = finding.location in finding.message
        sentences.append(finding.message if names_its_location else f"{finding.location}: {finding.message}")
    return " ".join(sentences) or f"{result.id or WHOLE_ARCHIVE} is {result.status}."
