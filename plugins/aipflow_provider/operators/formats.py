"""The operators of the technology watch and of migration."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from airflow.sdk import Context, TriggerRule, XComArg
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from aipflow_provider.campaign import count_active_runs
from aipflow_provider.operators.base import HomeOperator, is_manual_run, triggering_user

if TYPE_CHECKING:
    from aipflow.model.outcome import Migrated
    from aipflow.workflows.migration.campaign.ledger import RunTerms


class ReidentifyOperator(HomeOperator):
    """Identify again the files that were last identified with an older PRONOM release.

    Pushes nothing to XCom. Skipped if there are no such files.

    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    def execute(self, context: Context) -> None:
        """Identify the files, and log for each AIP how many formats changed."""
        from aipflow.workflows.watch.reidentify import reidentify

        results = list(reidentify(self._open_holdings(), triggering_user(context)))
        for result in results:
            # Damage does not fail the task, which would stop the watch. The AIP is marked, so Health reports it.
            self._log_result(f"{result.id}: {result.files} files, {result.changed} with a new format", result.findings)
        if not results:
            raise AirflowSkipException("Every file has been identified with the newest release.")


class WatchOperator(HomeOperator):
    """Report the formats at risk and the retention reviews that are due, and queue the migrations that are due.

    Logs the report, and pushes it to XCom as `report`, with its `formats`, `reviews` and `findings`. If no migration
    may start now, the task is skipped and its outlets get no event.

    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    def execute(self, context: Context) -> None:
        """Send an `overdue` notice if audits are overdue, and then run the watch."""
        import msgspec

        from aipflow.errors import BadSettings
        from aipflow.workflows.health.overview import overdue_notice
        from aipflow.workflows.migration.campaign.watcher import release_dead_runs
        from aipflow.workflows.watch.report import watch_and_queue

        # The watch does this because an audit that has stopped running cannot report that itself.
        if lines := overdue_notice(self._open_holdings()):
            self._notify(context, event="overdue", subject="audits are overdue", lines=lines)
        release_dead_runs(self._open_holdings(), count_active_runs)
        try:
            report, queued_count = watch_and_queue(self._open_holdings())
        except BadSettings as error:
            raise AirflowFailException(str(error)) from error
        for record in (*report.findings, *report.formats, *report.reviews):
            self.log.info("%s", msgspec.json.encode(record).decode())
        context["ti"].xcom_push("report", msgspec.to_builtins(report))
        if not queued_count:
            raise AirflowSkipException("No further migration is due, or may start now.")


class PlanMigrationOperator(HomeOperator):
    """Take the AIPs that are due from the queue, or those that are named, and put them in batches.

    With the run's `retry` parameter, it also takes those whose migration failed, was rejected or was cancelled. It
    makes no more batches than the budget allows, and none during a pause or outside the windows, unless the run's
    `ignore_windows` parameter is set. With the run's `trial` parameter, it takes nothing.

    Returns the batches that need no approval, for mapping a `MigrateOperator`. Pushes the IDs of the AIPs that may
    need approval to XCom, as `unapproved`.

    :param aips: the AIPs to migrate. By default the run's `aips` parameter, or else all that are due.
    :param max_aips: the most AIPs that the run migrates. By default its parameter of this name, or else the setting.
    :param max_bytes: likewise, the most bytes of files that it converts.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    template_fields: Sequence[str] = (*HomeOperator.template_fields, "aips", "max_aips", "max_bytes")

    def __init__(
        self,
        *,
        aips: Sequence[str] | XComArg | None = None,
        max_aips: int | str | None = None,
        max_bytes: int | str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.aips: Any = aips
        self.max_aips = max_aips
        self.max_bytes = max_bytes

    def execute(self, context: Context) -> list[Any]:
        """Take the run's work, and divide it by whether it needs approval."""
        import msgspec

        from aipflow.archive.arguments import as_list
        from aipflow.errors import WrongCall
        from aipflow.workflows.migration.campaign.dag_runs import plan_run
        from aipflow.workflows.migration.campaign.watcher import release_dead_runs

        if context["params"].get("trial"):
            context["ti"].xcom_push("unapproved", [])
            return []
        holdings = self._open_holdings()
        named_aips = as_list(self.aips or context["params"].get("aips") or [])
        release_dead_runs(holdings, count_active_runs)
        try:
            terms = _run_terms(context, max_aips=self.max_aips, max_bytes=self.max_bytes)
            planned = plan_run(holdings, terms, named_aips, retry=wants_retry(context))
        except WrongCall as error:
            raise AirflowFailException(str(error)) from error
        context["ti"].xcom_push("unapproved", planned.unapproved)
        return list(msgspec.to_builtins(planned.batches))


class MigrateOperator(HomeOperator):
    """Convert the files of one batch of AIPs, check each result, and store those that pass.

    Pushes the IDs of the AIPs in which a file failed to XCom, as `failed`; that does not fail this task. Each outlet
    gets an event with the extra `{"aips": [{"id": ..., "version": ...}]}`. If nothing was stored, the task is skipped
    and sends no event.

    :param batch: one item of the output of the `PlanMigrationOperator` or the `ApproveMigrationOperator`. Map the
        operator over that output.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    template_fields: Sequence[str] = (*HomeOperator.template_fields, "batch")

    def __init__(self, *, batch: dict[str, Any], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.batch = batch

    def execute(self, context: Context) -> None:
        """Migrate the batch, send a `migration` notice if a file failed, and announce the new versions."""
        import msgspec

        from aipflow.workflows.migration.batches import Batch, migrate_batch
        from aipflow.workflows.migration.campaign.status import campaign_status

        batch = msgspec.convert(self.batch, Batch)
        holdings = self._open_holdings()
        results, stopped = migrate_batch(holdings, batch, _run_terms(context), retry=wants_retry(context))
        for result in results:
            self._log_result(f"{result.id}: {result.status}, {result.counts or 'nothing to do'}", result.findings)
        if stopped:
            self.log.info("%s", stopped.summary)
        else:
            self.log.info("Progress: %s", campaign_status(holdings).progress)

        failed = [result for result in results if result.failed or result.status == "failed"]
        context["ti"].xcom_push("failed", [result.id for result in failed])
        if lines := _error_lines(failed):
            self._notify(context, event="migration", subject=f"a migration failed in {len(failed)} AIPs", lines=lines)

        stored = [result for result in results if result.status == "stored"]
        if not stored:
            raise AirflowSkipException("Nothing was converted.")
        self._announce_versions(context, stored)


class MigrationReportOperator(HomeOperator):
    """Release the AIPs that the run took from the queue, and fail the run if a file failed or a batch did not finish.

    Put it after the mapped `MigrateOperator`. It runs however the batches ended. If the run was stopped early, it
    pushes the `reason`, a `message` and the AIPs `done` and `left` to XCom, as `stopped`. It is then skipped, or fails
    if the reason is a lack of space.

    :param approval: whether it follows the batches that needed approval.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    def __init__(self, *, approval: bool = False, trigger_rule: str = TriggerRule.ALL_DONE, **kwargs: Any) -> None:
        super().__init__(trigger_rule=trigger_rule, **kwargs)
        self.approval = approval

    def execute(self, context: Context) -> None:
        """Release the run's part of the queue, and then check how the upstream tasks ended."""
        import msgspec

        from aipflow.workflows.migration.campaign.dag_runs import end_part

        stopped = end_part(self._open_holdings(), context["run_id"], approval=self.approval)
        if stopped:
            self.log.info("%s", stopped.summary)
            context["ti"].xcom_push("stopped", msgspec.json.decode(msgspec.json.encode(stopped)))
        self._require_no_failure(context)
        if stopped and stopped.reason.is_deliberate:
            raise AirflowSkipException(stopped.summary)
        if stopped:
            raise AirflowFailException(stopped.summary)

    def _require_no_failure(self, context: Context) -> None:
        task_instance = context["ti"]
        upstream_tasks = list(self.upstream_task_ids)
        failed_task_count = task_instance.get_ti_count(
            task_instance.dag_id,
            task_ids=upstream_tasks,
            run_ids=[task_instance.run_id],
            states=["failed", "upstream_failed"],
        )
        if failed_task_count:
            raise AirflowFailException("A step before this one failed.")

        failed_aips: list[str] = []
        for failed_in_batch in task_instance.xcom_pull(task_ids=upstream_tasks, key="failed") or []:
            failed_aips += failed_in_batch or []
        if failed_aips:
            raise AirflowFailException(
                f"Files could not be migrated in {', '.join(failed_aips)}. `aipflow migrate ID` says why."
            )


def wants_retry(context: Context) -> bool:
    """Tell whether the run is also to try the files that failed or were rejected before."""
    return bool(context["params"].get("retry"))


def _run_terms(context: Context, max_aips: int | str | None = None, max_bytes: int | str | None = None) -> "RunTerms":
    """Return the terms of the task's run. A limit that is given takes the place of the run's parameter."""
    from aipflow.workflows.migration.campaign.ledger import RunTerms, parse_limit

    params = context["params"]
    return RunTerms(
        run=context["run_id"],
        user=triggering_user(context),
        dag=context["ti"].dag_id,
        is_automatic=not is_manual_run(context),
        max_aips=parse_limit("max_aips", params.get("max_aips") if max_aips is None else max_aips),
        max_bytes=parse_limit("max_bytes", params.get("max_bytes") if max_bytes is None else max_bytes),
        ignore_windows=bool(params.get("ignore_windows")),
    )


def _error_lines(results: Sequence["Migrated"]) -> list[str]:
    lines = []
    for result in results:
        errors = [finding for finding in result.findings if finding.level == "error"]
        lines += [f"{result.id}: {error.location}: {error.message}" for error in errors]
    return lines
