"""### Fixity audit

Reads and verifies every version of every copy. It starts with the AIPs that have gone unchecked for longest, and stops
at the limits in the settings. Damaged files are repaired from a copy that verifies.

Much work is divided into shares, which run side by side. **audit** does any that is left, and reports on all.

The run fails if damage remains, if copies have diverged, or if a file or a replica could not be read.
"""

from airflow.sdk import DAG, TriggerRule

from aipflow_provider.forms import AUDIT_PARAMS
from aipflow_provider.operators import AuditOperator, AuditShareOperator, PlanAuditOperator
from aipflow_provider.schedules import DEFAULT_ARGS, scheduled

with DAG(
    "fixity_audit",
    description="Verify every copy, and repair any damage",
    doc_md=__doc__,
    params=AUDIT_PARAMS,
    schedule=scheduled("audit"),
    max_active_runs=1,
    default_args=DEFAULT_ARGS,
    tags={"aipflow"},
):
    plan = PlanAuditOperator(task_id="plan")
    shares = AuditShareOperator.partial(task_id="share").expand(share=plan.output)
    shares >> AuditOperator(task_id="audit", trigger_rule=TriggerRule.ALL_DONE)
