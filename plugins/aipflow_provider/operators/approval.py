"""The operator that asks a person to approve a migration."""

import re
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from airflow.providers.standard.operators.hitl import ApprovalOperator
from airflow.sdk import Context, XComArg
from airflow.sdk.exceptions import AirflowSkipException

from aipflow_provider.operators.base import HomeOperator
from aipflow_provider.operators.formats import wants_retry

SHOWN_AIPS = 30


class ApproveMigrationOperator(ApprovalOperator, HomeOperator):
    """Ask a person to approve the migrations that need it, and wait up to seven days for the answer.

    Returns the approved batches, for mapping a `MigrateOperator`. Skipped if nothing needs approval. A rejection
    skips the tasks after it.

    :param aips: the `unapproved` output of the `PlanMigrationOperator`.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    template_fields: Sequence[str] = ("aips",)

    def __init__(self, *, aips: Sequence[str] | XComArg, **kwargs: Any) -> None:
        super().__init__(subject="Approve this migration?", response_timeout=timedelta(days=7), **kwargs)
        self.aips: Any = aips

    def execute(self, context: Context) -> Any:
        """Describe what would be converted, and wait for the answer."""
        from aipflow.workflows.migration.approval import request_for_approval

        holdings = self._open_holdings()
        request = request_for_approval(holdings, context["run_id"], self.aips or [], retry=wants_retry(context))
        if not request.aips:
            raise AirflowSkipException("Nothing needs approval.")
        shown_aips = request.aips[:SHOWN_AIPS]
        if len(request.aips) > SHOWN_AIPS:
            shown_aips.append(f"and {len(request.aips) - SHOWN_AIPS:,} more")
        self.body = (
            f"These would be converted. Their originals are kept.\n\n{_markdown_list(request.lines)}\n\n"
            f"In these AIPs:\n\n{_markdown_list(shown_aips)}"
        )
        return super().execute(context)

    def execute_complete(self, context: Context, event: dict[str, Any]) -> Any:
        """Record the answer, and return the batches that it approves. Airflow calls this when the answer arrives."""
        import msgspec

        from aipflow.workflows.migration.approval import answer_request

        if "error" in event:
            self.process_trigger_event_error(event)
        is_approved = event["chosen_options"] == [self.APPROVE]
        user = event["responded_by_user"]["name"]
        batches = answer_request(self._open_holdings(), context["run_id"], user, is_approved=is_approved)
        super().execute_complete(context, event)
        return msgspec.to_builtins(batches)


def _markdown_list(lines: Sequence[str]) -> str:
    """Return a bulleted list, in which no character of the lines is read as markup."""
    return "\n".join("- " + re.sub(r"([\\`*_\[\]<>&])", r"\\\1", line) for line in lines)
