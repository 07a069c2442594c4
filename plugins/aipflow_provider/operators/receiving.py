"""The operators that begin an ingest or an update: they gather a run's deliveries, and open a job for each."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from airflow.sdk import Context, XComArg
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from aipflow_provider.operators.base import HomeOperator, is_manual_run, triggering_user
from aipflow_provider.operators.jobs import DeliveryOperator, run_key

if TYPE_CHECKING:
    from aipflow.home import Home
    from aipflow.workflows.ingest.job import Job
    from aipflow.workflows.ingest.request import IngestRequest

JOB_ID_LENGTH = 32


class ReceiveOperator(DeliveryOperator):
    """Copy each delivery into a job's folder, and compute its checksums.

    Returns the IDs of the jobs, for the next step's `jobs`. Each argument but `home` defaults to the run's parameter
    of the same name.

    :param paths: the deliveries' full paths or `s3://` addresses, or an upstream task's output. Each must be under a
        source. If neither this nor the run names any, it takes what is ready in the inbox.
    :param strict: refuse a delivery for any error, not only for those that block.
    :param title: the title of each delivery in `paths`.
    :param fields: other descriptive fields for them, each with a value or a list of values.
    :param accept: the rules whose mismatches should not refuse a delivery in `paths`.
    :param reason: why those are accepted. It is recorded with the name of whoever started the run.
    :param jobs: one lane of a `PlanIngestOperator` or `PlanUpdateOperator`, which has applied the other arguments.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    template_fields: Sequence[str] = (
        *HomeOperator.template_fields,
        "paths",
        "title",
        "fields",
        "accept",
        "reason",
        "jobs",
    )
    _takes_updates = False

    def __init__(
        self,
        *,
        paths: Sequence[str] | XComArg | None = None,
        strict: bool | None = None,
        title: str | None = None,
        fields: Mapping[str, str | Sequence[str]] | None = None,
        accept: Sequence[str] | None = None,
        reason: str | None = None,
        jobs: Sequence[str] | XComArg | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.paths = paths
        self.strict = strict
        self.title = title
        self.fields = fields
        self.accept = accept
        self.reason = reason
        self.jobs = jobs

    def execute(self, context: Context) -> list[Any]:
        """Run the `receive` step on each job of the lane, or else of the whole run."""
        from aipflow.workflows.ingest.receive import receive

        jobs = self._gather_jobs(context) if self.jobs is None else self._load_jobs(self.jobs)
        for job in jobs:
            job.reopen()  # for a run that was cleared after a delivery or the machine had been fixed
        self._delivery_paths = [job.request.location for job in jobs]
        return self._run_step(receive, jobs, context)

    def _gather_jobs(self, context: Context) -> list["Job"]:
        """Return the run's jobs: those from `--submit` and for the named paths, or else for what is in the inbox."""
        from aipflow.errors import WrongCall
        from aipflow.storage.work_folders import sweep
        from aipflow.workflows.ingest.job import Job

        # Parameters are read from the context, never rendered as templates, because a file may be called "{{ x }}".
        params = context["params"]
        home = self._open_home()
        paths = self._named_paths(params)
        jobs = self._load_jobs(params.get("jobs") or [])
        decisions = self._checked_decisions(params)
        if self.paths is None and not paths:
            if any(decisions.values()):
                raise AirflowFailException("A title, fields and rules to accept apply only to named paths. Name one.")
            if not jobs:
                jobs = self._take_from_inbox(home, context)
        try:
            requests = [self._request(path, decisions, context) for path in paths]
        except WrongCall as error:
            raise AirflowFailException(str(error)) from error
        for path, request in zip(paths, requests, strict=True):
            jobs.append(Job.open(home, request, _job_id(context, path, position=len(jobs))))
        sweep(home)
        return jobs

    def _named_paths(self, params: Mapping[str, Any]) -> list[str]:
        """Return the paths that the operator or the run names, without blank lines and checksum sidecars."""
        from aipflow.workflows.ingest.request import without_sidecars

        paths: Any = params.get("paths") if self.paths is None else self.paths
        if isinstance(paths, str):
            paths = [paths]
        return without_sidecars([str(path) for path in paths or [] if str(path).strip()])

    def _checked_decisions(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Return the arguments for `with_decisions`. A wrong value fails the task without a retry."""
        from aipflow.errors import WrongCall
        from aipflow.workflows.edit.given_fields import fields_of_lines
        from aipflow.workflows.ingest.request import request_for, with_decisions

        try:
            decisions: dict[str, Any] = {
                "title": self.title or (params.get("title") or "").strip() or None,
                "fields": self.fields or fields_of_lines(map(str, params.get("fields") or [])),
                "accept": self.accept or params.get("accept") or [],
                "reason": self.reason or params.get("reason"),
            }
            with_decisions(request_for("."), **decisions)  # a trial on a dummy request, before any job is opened
        except WrongCall as error:
            raise AirflowFailException(str(error)) from error
        return decisions

    def _take_from_inbox(self, home: "Home", context: Context) -> list["Job"]:
        from aipflow.workflows.ingest.inbox.taking import take_ready

        jobs = take_ready(home, run_key(context), triggering_user(context), updates=self._takes_updates)
        if jobs:
            return jobs
        if is_manual_run(context):
            raise AirflowFailException("No delivery was named. Trigger the DAG with one full path per line.")
        raise AirflowSkipException("Another run has taken what was in the inbox.")

    def _request(self, path: str, decisions: Mapping[str, Any], context: Context) -> "IngestRequest":
        from msgspec.structs import replace

        from aipflow.workflows.ingest.request import request_for, with_decisions

        strict = bool(context["params"].get("strict")) if self.strict is None else self.strict
        request = request_for(os.path.expanduser(path), strict=strict, user=triggering_user(context))
        return with_decisions(replace(request, confined=True), **decisions)


class ReceiveUpdateOperator(ReceiveOperator):
    """Copy each delivery into a job's folder as an update of an AIP, and compute its checksums.

    Returns the IDs of the jobs. It takes the arguments of `ReceiveOperator` and the following, each of which defaults
    to the run's parameter of the same name.

    :param aip: the ID of the AIP. Without one, each SIP must name its AIP by its own identifier.
    :param partial: add the delivery's files to the earlier submissions, instead of superseding them.
    :param representation: the representation that a plain folder's or bag's files belong to.
    """

    template_fields: Sequence[str] = (*ReceiveOperator.template_fields, "aip", "representation")
    _takes_updates = True

    def __init__(
        self, *, aip: str | None = None, partial: bool | None = None, representation: str | None = None, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.aip = aip
        self.is_partial = partial  # `partial` is taken: it is Airflow's method for mapping a task
        self.representation = representation

    def _request(self, path: str, decisions: Mapping[str, Any], context: Context) -> "IngestRequest":
        from aipflow.workflows.ingest.request import as_update

        params = context["params"]
        return as_update(
            super()._request(path, decisions, context),
            self.aip or params.get("aip"),
            partial=bool(params.get("partial")) if self.is_partial is None else self.is_partial,
            representation=self.representation or params.get("representation"),
        )


class PlanIngestOperator(ReceiveOperator):
    """Gather the run's deliveries, and divide them into lanes by the limits under `[lanes]` in the settings.

    It takes the arguments of `ReceiveOperator`, but copies nothing. Returns the ordinary lanes, for mapping a task
    group that begins with a `ReceiveOperator`. Pushes the lanes of large deliveries to XCom as `large`, and the IDs of
    all the jobs as `jobs`.
    """

    def execute(self, context: Context) -> list[Any]:
        """Open a job for each delivery, and put it into a lane."""
        from aipflow.workflows.ingest.lanes import plan_lanes
        from aipflow.workflows.ingest.lost_runs import DagRun, note_run

        jobs = self._gather_jobs(context)
        context["ti"].xcom_push("jobs", [job.id for job in jobs])
        note_run(jobs, DagRun(dag=context["ti"].dag_id, id=context["ti"].run_id))
        lanes = plan_lanes(self._open_home(), jobs)
        context["ti"].xcom_push("large", lanes.large)
        return lanes.ordinary


class PlanUpdateOperator(PlanIngestOperator, ReceiveUpdateOperator):
    """Gather the run's updates, and divide them into lanes. The updates of one AIP share a lane, and keep their order.

    It takes the arguments of `ReceiveUpdateOperator`, and otherwise works as `PlanIngestOperator` does. Returns the
    ordinary lanes.
    """


def _job_id(context: Context, path: str, *, position: int) -> str:
    """Return an ID that is the same on every try of the task, so that a retry finds its jobs again."""
    task_instance = context["ti"]
    # A run that an earlier release began opened its jobs in `receive`, and now finds them again in `plan`.
    task_id = "receive" if task_instance.task_id == "plan" else task_instance.task_id
    key = f"{run_key(context)} {task_id} {task_instance.map_index} {position} {path!a}"
    return hashlib.sha256(key.encode()).hexdigest()[:JOB_ID_LENGTH]
