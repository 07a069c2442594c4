"""The operators that audit."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from airflow.sdk import Context, XComArg
from airflow.sdk.exceptions import AirflowFailException

from aipflow_provider.operators.base import HomeOperator, triggering_user
from aipflow_provider.operators.shares import WHOLE_ARCHIVE, failure_reason, planned_run, run_to_conclude, shared_run

if TYPE_CHECKING:
    from aipflow.model.copies import Audited
    from aipflow.settings.storage import AuditSettings
    from aipflow.workflows.copies.audit import AuditOptions
    from aipflow.workflows.copies.shares import SharedRun

REPORTED_STATUSES = ("damaged", "repaired", "diverged", "unknown")
# The statuses that fail an audit's run, each with its message.
FAILURE_MESSAGES = {
    "damaged": "Damage remains in {}.",
    "diverged": "The copies of {} have diverged.",
    "unknown": "Not every copy of {} could be read.",
}
MAX_NAMED_AIPS = 50


class _AuditPlanner(HomeOperator):
    """An operator that can plan an audit."""

    template_fields: Sequence[str] = (*HomeOperator.template_fields, "aips")

    def __init__(self, *, aips: Sequence[str] | XComArg | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.aips: Any = aips

    def _plan(self, context: Context, run: "SharedRun") -> list[int]:
        from aipflow.errors import WrongCall
        from aipflow.workflows.copies.shared_audit import plan_audit

        holdings = self._open_holdings()
        options = _audit_options(holdings.home.settings.audit, context)
        names = context["params"].get("aips") if self.aips is None else self.aips
        if isinstance(names, str):
            names = names.split()
        try:
            return plan_audit(holdings, run, options, names or [])
        except WrongCall as error:
            raise AirflowFailException(str(error)) from error


class PlanAuditOperator(_AuditPlanner):
    """Choose the AIPs that an `AuditOperator` would, and divide them into at most `audit.shares` shares.

    Returns the shares, for mapping an `AuditShareOperator`. A small audit has none, and is left to the `AuditOperator`.

    :param aips: the IDs of the AIPs to audit. By default the run's `aips` parameter.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    def execute(self, context: Context) -> list[int]:
        """Save the run's plan, and return the numbers of its shares."""
        return self._plan(context, shared_run(self._open_home(), context, "audit"))


class AuditShareOperator(HomeOperator):
    """Audit one share of the run's plan.

    Pushes nothing to XCom. What it finds is reported by the `AuditOperator` after it.

    :param share: one item of the output of the `PlanAuditOperator`. Map the operator over that output.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    def __init__(self, *, share: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.share = share

    def execute(self, context: Context) -> None:
        """Audit the share, and log each AIP's result."""
        from aipflow.workflows.copies.shared_audit import audit_share

        holdings = self._open_holdings()
        run = planned_run(holdings.home, context, "audit")
        audit_share(holdings, run, self.share, lambda row: self._log_result(_headline(row), row.findings))


class AuditOperator(_AuditPlanner):
    """Verify every copy of the AIPs, and repair what is damaged.

    Without `aips`, it starts with those unchecked for longest and goes on within the limits under `[audit]` in the
    settings; a scheduled run takes only the AIPs that are due. The run's `repair` parameter overrides the setting
    `audit.repair`. After a `PlanAuditOperator` in the same run, it audits only the shares that are not done, and
    reports on all of them.

    Pushes to XCom, as `amiss`, the IDs of the AIPs under the keys `damaged`, `repaired`, `diverged` and `unknown`.
    Fails if damage remains, if copies have diverged, or if anything could not be read.

    :param aips: the IDs of the AIPs to audit. By default the run's `aips` parameter.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    def execute(self, context: Context) -> None:
        """Run the audit, send a `damage` notice if it found anything, and fail if a problem remains."""
        from aipflow.workflows.copies.shared_audit import conclude_audit

        holdings = self._open_holdings()
        run = run_to_conclude(holdings.home, context, "audit")
        if not run.has_plan:
            self._plan(context, run)
        conclusion = conclude_audit(holdings, run, lambda row: self._log_result(_headline(row), ()))

        names_by_status: dict[str, list[str]] = {status: [] for status in REPORTED_STATUSES}
        reasons = []
        for result in conclusion.rows:
            self._log_result(_headline(result), result.findings)
            if result.status in REPORTED_STATUSES:
                names_by_status[result.status].append(result.id or WHOLE_ARCHIVE)
            if result.exit_status != 0:
                reasons.append(failure_reason(result))
        self._log_result("The audit has ended.", conclusion.findings)

        context["ti"].xcom_push("amiss", names_by_status)
        lines = [f"{name}: {status}" for status, names in names_by_status.items() for name in names]
        if lines:
            self._notify(context, event="damage", subject=_notice_subject(names_by_status), lines=lines)
        if reasons:
            raise AirflowFailException(" ".join([*_failure_sentences(names_by_status), reasons[0]]))


def _headline(result: "Audited") -> str:
    return f"{result.id or WHOLE_ARCHIVE}: {result.status}"


def _audit_options(settings: "AuditSettings", context: Context) -> "AuditOptions":
    from aipflow.workflows.copies.audit import AuditOptions

    repair = context["params"].get("repair")
    return AuditOptions(
        user=triggering_user(context),
        repair=settings.repair if repair is None else repair,
        only_due=context["dag_run"].run_type == "scheduled",
        max_bytes=settings.max_bytes,
        max_seconds=settings.max_seconds,
    )


def _failure_sentences(names_by_status: Mapping[str, list[str]]) -> list[str]:
    sentences = []
    for status, message in FAILURE_MESSAGES.items():
        if names := names_by_status[status]:
            sentences.append(message.format(", ".join(names[:MAX_NAMED_AIPS])))
    return sentences


def _notice_subject(names_by_status: Mapping[str, list[str]]) -> str:
    from aipflow.model.text import counted

    aip_counts = {status: len(names) - names.count(WHOLE_ARCHIVE) for status, names in names_by_status.items()}
    found_damaged = aip_counts["damaged"] + aip_counts["repaired"]
    subjects = []
    if found_damaged:
        subjects.append(f"damage found in {counted(found_damaged, 'AIP')}, and left in {aip_counts['damaged']:,}")
    if aip_counts["diverged"]:
        subjects.append(f"the copies of {counted(aip_counts['diverged'], 'AIP')} have diverged")
    if aip_counts["unknown"]:
        subjects.append(f"{counted(aip_counts['unknown'], 'AIP')} not fully checked")
    if WHOLE_ARCHIVE in names_by_status["unknown"]:
        subjects.append("a copy could not be read")
    return "; ".join(subjects) or "damage found outside the AIPs"
