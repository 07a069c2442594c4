"""One operator for each step of an ingest or an update, after the first.

Each takes a batch of jobs, one for each delivery, and returns their IDs for the next. A refused delivery drops out
without failing the task. A failure of the machine does fail it, so that Airflow tries again. On the last try, only the
deliveries that still fail are given up, and the others go on.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from airflow.sdk import Context, TriggerRule, XComArg
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from aipflow_provider.operators.base import HomeOperator, is_manual_run
from aipflow_provider.operators.jobs import DeliveryOperator, run_key

if TYPE_CHECKING:
    from aipflow.model.outcome import Outcome
    from aipflow.workflows.ingest.job import Job


class _JobsOperator(DeliveryOperator):
    """An operator that works on the jobs that an earlier one returned."""

    template_fields: Sequence[str] = (*HomeOperator.template_fields, "jobs")

    def __init__(self, *, jobs: Sequence[str] | XComArg | None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.jobs = jobs


class QualityGateOperator(_JobsOperator):
    """Recognise each delivery's kind, read it, and run the expectation suites on it.

    Returns the IDs of the jobs. The job of a delivery that is refused, or is in the archive already, ends here.

    :param jobs: the `output` of the `ReceiveOperator` or `ReceiveUpdateOperator`.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    def execute(self, context: Context) -> list[str]:
        """Run the `check` step on each job."""
        from aipflow.workflows.ingest.check import check

        return self._run_step(check, self._load_jobs(self.jobs), context)


class IdentifyFormatsOperator(_JobsOperator):
    """Identify the format of every file in each delivery.

    Returns the IDs of the jobs.

    :param jobs: the `output` of the `QualityGateOperator`.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    def execute(self, context: Context) -> list[str]:
        """Run the `identify` step on each job."""
        from aipflow.workflows.ingest.identify import identify

        return self._run_step(identify, self._load_jobs(self.jobs), context)


class BuildAipOperator(_JobsOperator):
    """Build each AIP or its next version, and check its METS, PREMIS and manifest against each other.

    Returns the IDs of the jobs.

    :param jobs: the `output` of the `IdentifyFormatsOperator`.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    def execute(self, context: Context) -> list[str]:
        """Run the `package` step on each job."""
        from aipflow.workflows.ingest.package import package

        return self._run_step(package, self._load_jobs(self.jobs), context)


class StoreOperator(_JobsOperator):
    """Verify each AIP, commit it to the storage, and index it.

    Returns the IDs of the jobs. Each outlet gets an event with the extra `{"aips": [{"id": ..., "version": ...}]}`.
    If nothing new was stored, the task is skipped and sends no event.

    :param jobs: the `output` of the `BuildAipOperator`.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    def execute(self, context: Context) -> list[str]:
        """Run the `store` step on each job, move its delivery out of the inbox, and announce the new versions."""
        from aipflow.workflows.ingest.steps import put_ended_aside
        from aipflow.workflows.ingest.store import store

        jobs = self._load_jobs(self.jobs)
        job_ids = self._run_step(store, jobs, context)
        put_ended_aside(jobs)
        outcomes = [job.outcome for job in jobs]
        stored = [outcome for outcome in outcomes if outcome and outcome.status == "stored"]
        if not stored:
            raise AirflowSkipException("Nothing new was stored.")
        self._announce_versions(context, stored)
        return job_ids


class ReportOperator(_JobsOperator):
    """Log each delivery's outcome, and fail the run if any was refused or failed.

    Put it after the last step. It runs however the steps ended. Pushes to XCom, as `outcomes`, the `path`, `status`,
    `id`, `version` and `report` of each delivery.

    :param jobs: the `output` of the `ReceiveOperator` or `ReceiveUpdateOperator`.
    :param plan: in place of `jobs`, the task ID of the `PlanIngestOperator` or `PlanUpdateOperator`.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    template_fields: Sequence[str] = (*_JobsOperator.template_fields, "plan")

    def __init__(
        self,
        *,
        jobs: Sequence[str] | XComArg | None = None,
        plan: str | None = None,
        trigger_rule: str = TriggerRule.ALL_DONE,
        **kwargs: Any,
    ) -> None:
        if jobs is None and plan is None:
            raise TypeError("A ReportOperator needs `jobs` or `plan`.")
        super().__init__(jobs=jobs, trigger_rule=trigger_rule, **kwargs)
        self.plan = plan

    def execute(self, context: Context) -> None:
        """Conclude each job, and send a `refusal` notice if any delivery was not stored."""
        from aipflow.workflows.ingest.steps import conclude, summary

        outcomes = [conclude(job) for job in self._jobs_of_run(context)]
        context["ti"].xcom_push("outcomes", [_for_xcom(outcome) for outcome in outcomes])
        for outcome in outcomes:
            if outcome.status.is_unsuccessful:
                self.log.error("%s", summary(outcome))
            else:
                self.log.info("%s", summary(outcome))

        not_stored = [outcome for outcome in outcomes if outcome.status.is_unsuccessful]
        if not_stored:
            subject = f"{len(not_stored)} of {len(outcomes)} deliveries not stored"
            self._notify(context, event="refusal", subject=subject, lines=[summary(outcome) for outcome in not_stored])
            names = ", ".join(f"{Path(outcome.path).name} ({outcome.status})" for outcome in not_stored)
            raise AirflowFailException(f"{subject}: {names}")

    def _jobs_of_run(self, context: Context) -> list["Job"]:
        """Return the run's jobs, even if the first task failed before it could return their IDs."""
        from aipflow.workflows.ingest.inbox.taking import taken_by

        job_ids = context["ti"].xcom_pull(task_ids=self.plan, key="jobs") if self.plan else self.jobs
        if job_ids is None:
            if not is_manual_run(context) and not _has_failed_task(context):
                raise AirflowSkipException("There was nothing to ingest.")
            submitted = self._load_jobs(context["params"].get("jobs") or [])
            from_inbox = taken_by(self._open_home(), run_key(context))
            if submitted or from_inbox:
                return [*submitted, *from_inbox]
        return self._load_jobs(job_ids)


def _has_failed_task(context: Context) -> bool:
    task_instance = context["ti"]
    return task_instance.get_ti_count(task_instance.dag_id, run_ids=[task_instance.run_id], states=["failed"]) > 0


def _for_xcom(outcome: "Outcome") -> dict[str, object]:
    return {
        "path": outcome.path,
        "status": str(outcome.status),
        "id": outcome.id,
        "version": outcome.version,
        "report": outcome.report,
    }
