"""### Migration

Converts files as the policy says, compares each result with its source, and stores those that pass as a new
representation. A file that fails is left as it was, and the run then fails at a **report** task.

Migrations that need a person's approval wait at **approve**. They do not delay the others. Before that,
**trial** converts a sample of them, for the request to show. With the parameter `trial`, the run only makes a trial of
all that is due, and stores nothing.

A run stops between AIPs at a pause, a cancellation, the end of a window, its budget, or the reserve of free space.
**report** then says why and how much is left. It is marked as skipped, or as failed for a lack of space. Another run
starts by itself when the work may go on.
"""

from airflow.sdk import DAG, XComArg

from aipflow_provider.assets import HOLDINGS, MIGRATIONS_DUE
from aipflow_provider.campaign import MIGRATIONS_MAY_GO_ON
from aipflow_provider.forms import MIGRATION_PARAMS
from aipflow_provider.operators import (
    ApproveMigrationOperator,
    MigrateOperator,
    MigrationReportOperator,
    PlanMigrationOperator,
    TrialMigrationOperator,
)
from aipflow_provider.schedules import CONVERSIONS, DEFAULT_ARGS

with DAG(
    "migration",
    description="Convert files in formats at risk, and check the results",
    doc_md=__doc__,
    params=MIGRATION_PARAMS,
    schedule=MIGRATIONS_DUE | MIGRATIONS_MAY_GO_ON,
    max_active_runs=256,  # most may be waiting for a person
    default_args=DEFAULT_ARGS,
    tags={"aipflow"},
):
    plan = PlanMigrationOperator(task_id="plan")
    convert = MigrateOperator.partial(task_id="convert", pool=CONVERSIONS, queue=CONVERSIONS, outlets=[HOLDINGS])
    convert.expand(batch=plan.output) >> MigrationReportOperator(task_id="report")

    unapproved = XComArg(plan, "unapproved")
    trial = TrialMigrationOperator(task_id="trial", unapproved=unapproved, pool=CONVERSIONS, queue=CONVERSIONS)
    approved = trial >> ApproveMigrationOperator(task_id="approve", aips=unapproved, retries=0)
    convert_approved = MigrateOperator.partial(
        task_id="convert_approved", pool=CONVERSIONS, queue=CONVERSIONS, outlets=[HOLDINGS]
    )
    convert_approved.expand(batch=approved.output) >> MigrationReportOperator(task_id="report_approved", approval=True)
