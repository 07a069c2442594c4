"""### Submission update

Adds a delivery to an AIP as its next submission, in a new version. It is checked like any other delivery.

A full update supersedes the earlier submissions. A partial update adds files to them, or replaces some of their files.
Earlier versions never change.
"""

from airflow.sdk import DAG

from aipflow_provider.assets import INBOX_UPDATES
from aipflow_provider.forms import UPDATE_PARAMS
from aipflow_provider.lanes import large_lanes, ordinary_lanes
from aipflow_provider.operators import PlanUpdateOperator, ReportOperator
from aipflow_provider.schedules import DEFAULT_ARGS, RETRY_FOR_A_DAY

with DAG(
    "submission_update",
    description="Check deliveries and add them to their AIPs",
    doc_md=__doc__,
    params=UPDATE_PARAMS,
    schedule=INBOX_UPDATES,
    default_args=DEFAULT_ARGS,
    tags={"aipflow"},
):
    plan = PlanUpdateOperator(task_id="plan")
    report = ReportOperator(task_id="report", plan="plan", **RETRY_FOR_A_DAY)
    ordinary_lanes(plan) >> report
    large_lanes(plan) >> report
