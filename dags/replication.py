"""### Replication

Sends each replica what it lacks, and reads it back. It runs after each change to the holdings, and on a schedule so
that a replica which was down catches up. Every AIP is compared with every replica once a day, and in each run that a
person starts.

Much work is divided into shares, which run side by side. **replicate** does any that is left, and reports on all.

The run fails if a replica is still behind or cannot be read, or if it finds damaged or diverged copies.
"""

from airflow.sdk import DAG, TriggerRule

from aipflow_provider.assets import HOLDINGS, UNREPLICATED
from aipflow_provider.operators import PlanReplicationOperator, ReplicateOperator, ReplicationShareOperator
from aipflow_provider.schedules import DEFAULT_ARGS, scheduled, settings

with DAG(
    "replication",
    description="Bring the replicas up to date",
    doc_md=__doc__,
    schedule=scheduled("replication", HOLDINGS | UNREPLICATED) if settings().storage.replicas else None,
    max_active_runs=1,
    default_args=DEFAULT_ARGS,
    tags={"aipflow"},
):
    plan = PlanReplicationOperator(task_id="plan")
    shares = ReplicationShareOperator.partial(task_id="share").expand(share=plan.output)
    shares >> ReplicateOperator(task_id="replicate", trigger_rule=TriggerRule.ALL_DONE)
