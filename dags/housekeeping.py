"""### Housekeeping

Deletes old logs and the history of old runs, limits the home's caches, and clears old deliveries from `inbox/_done/`
if the settings ask for that. Unfinished runs, and each DAG's latest success and failure, are kept.

Each part has a task of its own, whose log says what it left and why. If one fails, the others still run.
"""

from airflow.sdk import DAG, Param

from aipflow_provider.operators.housekeeping import HousekeepingOperator
from aipflow_provider.schedules import DEFAULT_ARGS, scheduled

DRY_RUN = Param(False, type="boolean", title="Dry run", description="Only report what would be removed.")

with DAG(
    "housekeeping",
    description="Remove old logs, run history and cached files",
    doc_md=__doc__,
    params={"dry_run": DRY_RUN},
    schedule=scheduled("housekeeping"),
    max_active_runs=1,
    default_args=DEFAULT_ARGS,
    tags={"aipflow"},
):
    HousekeepingOperator(task_id="logs", parts=["logs"])
    HousekeepingOperator(task_id="history", parts=["history"])
    HousekeepingOperator(task_id="caches", parts=["caches"])
    HousekeepingOperator(task_id="inbox", parts=["inbox"])
