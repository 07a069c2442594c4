"""### Technology watch

Reports the formats at risk and the retention reviews that are due, in the log of **watch**. It queues the migrations
that the policy calls for, and starts the `migration` DAG. If there are none, or they are held back by a pause,
a window or a budget, **watch** is marked as skipped.

It runs on a schedule, and after each change to the holdings, the policy or the risk feed.
"""

from airflow.sdk import DAG, TriggerRule

from aipflow_provider.assets import HOLDINGS, MIGRATIONS_DUE, UNWATCHED
from aipflow_provider.operators import ReidentifyOperator, WatchOperator
from aipflow_provider.schedules import DEFAULT_ARGS, scheduled

with DAG(
    "technology_watch",
    description="Find formats at risk, and queue their migration",
    doc_md=__doc__,
    schedule=scheduled("watch", HOLDINGS | UNWATCHED),
    max_active_runs=1,
    default_args=DEFAULT_ARGS,
    tags={"aipflow"},
):
    watch = WatchOperator(task_id="watch", outlets=[MIGRATIONS_DUE], trigger_rule=TriggerRule.NONE_FAILED)
    ReidentifyOperator(task_id="reidentify") >> watch
