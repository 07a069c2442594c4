"""### Ingest

Checks each delivery and stores it as an E-ARK AIP. A delivery is a DRF Common SIP, an E-ARK SIP, a bag or a folder,
any of them in a zip, 7z or tar; or a single file. Putting a delivery into the home's inbox starts a run.

The deliveries are divided into lanes, which run side by side. A large delivery has a lane to itself.

A refused delivery does not stop the others. The run then fails at **report**, whose log says why.
"""

from airflow.sdk import DAG

from aipflow_provider.assets import INBOX
from aipflow_provider.forms import INGEST_PARAMS
from aipflow_provider.lanes import large_lanes, ordinary_lanes
from aipflow_provider.operators import PlanIngestOperator, ReportOperator
from aipflow_provider.schedules import DEFAULT_ARGS, RETRY_FOR_A_DAY

with DAG(
    "ingest",
    description="Check deliveries and store them as AIPs",
    doc_md=__doc__,
    params=INGEST_PARAMS,
    schedule=INBOX,
    default_args=DEFAULT_ARGS,
    tags={"aipflow"},
):
    plan = PlanIngestOperator(task_id="plan")
    report = ReportOperator(task_id="report", plan="plan", **RETRY_FOR_A_DAY)
    ordinary_lanes(plan) >> report
    large_lanes(plan) >> report
