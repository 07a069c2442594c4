"""What the operators that work on deliveries share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from airflow.sdk import Context, XComArg
from airflow.sdk.exceptions import AirflowFailException

from aipflow_provider.operators.base import HomeOperator

if TYPE_CHECKING:
    from aipflow.workflows.ingest.job import Job
    from aipflow.workflows.ingest.steps import Step


class DeliveryOperator(HomeOperator):
    """An operator that works on jobs, one for each delivery."""

    def _load_jobs(self, job_ids: Sequence[str] | XComArg | None) -> list["Job"]:
        from aipflow.workflows.ingest.job import Job

        if job_ids is None or isinstance(job_ids, XComArg):
            raise AirflowFailException("The previous task returned no jobs. See its log.")
        home = self._open_home()
        return [Job(home, job_id) for job_id in job_ids]

    def _run_step(self, step: "Step", jobs: Sequence["Job"], context: Context) -> list[str]:
        """Run a step on every job, and return the jobs' IDs."""
        from aipflow.workflows.ingest.steps import advance_batch

        task_instance = context["ti"]
        advance_batch(jobs, step, last_try=task_instance.try_number > task_instance.max_tries)
        return [job.id for job in jobs]


def run_key(context: Context) -> str:
    """Return the name under which this run takes deliveries from the inbox, or keeps its plan."""
    return f"{context['ti'].dag_id} {context['ti'].run_id}"
