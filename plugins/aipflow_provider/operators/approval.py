"""The operator that asks a person to approve a migration."""

import re
from collections.abc import Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from airflow.providers.standard.operators.hitl import ApprovalOperator
from airflow.sdk import Context, XComArg
from airflow.sdk.exceptions import AirflowSkipException

from aipflow_provider.operators.base import HomeOperator
from aipflow_provider.operators.formats import wants_retry

if TYPE_CHECKING:
    from aipflow.model.trial import RuleTrial
    from aipflow.workflows.approval import ApprovalRequest

SHOWN_AIPS = 30


class ApproveMigrationOperator(ApprovalOperator, HomeOperator):
    """Ask a person to approve the migrations that need it, and wait up to seven days for the answer.

    The request shows each rule's reason, and the trial that a `TrialMigrationOperator` has made earlier in the run.

    Returns the approved batches, for mapping a `MigrateOperator`. Skipped if nothing needs approval, or the run is
    cancelled. A rejection skips the tasks after it.

    :param aips: the `unapproved` output of the `PlanMigrationOperator`.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    template_fields: Sequence[str] = (*HomeOperator.template_fields, "aips")

    def __init__(self, *, aips: Sequence[str] | XComArg, **kwargs: Any) -> None:
        super().__init__(subject="Approve this migration?", response_timeout=timedelta(days=7), **kwargs)
        self.aips: Any = aips

    def execute(self, context: Context) -> Any:
        """Describe what would be converted, and wait for the answer."""
        from aipflow.workflows.approval import request_for_approval

        self._skip_if_cancelled(context)
        holdings = self._open_holdings()
        request = request_for_approval(holdings, context["run_id"], self.aips or [], retry=wants_retry(context))
        if not request.aips:
            raise AirflowSkipException("Nothing needs approval.")
        self.body = _as_markdown(request)
        return super().execute(context)

    def execute_complete(self, context: Context, event: dict[str, Any]) -> Any:
        """Record the answer, and return the batches that it approves. Airflow calls this when the answer arrives."""
        import msgspec

        from aipflow.workflows.approval import answer_request

        if "error" in event:
            self._skip_if_cancelled(context)
            self.process_trigger_event_error(event)
        is_approved = event["chosen_options"] == [self.APPROVE]
        user = event["responded_by_user"]["name"]
        batches = answer_request(self._open_holdings(), context["run_id"], user, is_approved=is_approved)
        super().execute_complete(context, event)
        return msgspec.to_builtins(batches)

    def _skip_if_cancelled(self, context: Context) -> None:
        from aipflow.workflows.migration.campaign.ledger import is_cancelled

        if is_cancelled(self._open_home(), context["run_id"]):
            raise AirflowSkipException("The run was cancelled.")


def _as_markdown(request: "ApprovalRequest") -> str:
    paragraphs = ["These would be converted. Their originals are kept.", _markdown_list(request.lines)]
    if request.reasons:
        paragraphs += ["The policy's reasons:", _markdown_list(request.reasons)]
    if request.trial:
        trial_id = request.trial[0].trial
        paragraphs += ["A trial, which stored nothing, found:", _markdown_list(list(map(_trial_line, request.trial)))]
        paragraphs.append(f"Its proofs are on aipflow's **Formats** page, and in `aipflow trials {trial_id}`.")
    else:
        paragraphs.append("No trial was made.")
    shown_aips = request.aips[:SHOWN_AIPS]
    if len(request.aips) > SHOWN_AIPS:
        shown_aips.append(f"and {len(request.aips) - SHOWN_AIPS:,} more")
    paragraphs += ["In these AIPs:", _markdown_list(shown_aips)]
    return "\n\n".join(paragraphs)


def _trial_line(rule: "RuleTrial") -> str:
    grades = f" ({rule.grades})" if rule.grades else ""
    return (
        f"{rule.rule}: {rule.sampled:,} of {rule.files:,} sampled{grades}. "
        f"Projected growth of the storage: {rule.projected_size}. Projected time: {rule.projected_time}. {rule.note}"
    ).rstrip()


def _markdown_list(lines: Sequence[str]) -> str:
    """Return a bulleted list, in which no character of the lines is read as markup."""
    return "\n".join("- " + re.sub(r"([\\`*_\[\]<>&])", r"\\\1", " ".join(line.split())) for line in lines)
