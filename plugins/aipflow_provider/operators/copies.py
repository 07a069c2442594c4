"""The operators that audit and replicate."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from airflow.sdk import Context
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from aipflow_provider.operators.base import HomeOperator, is_manual_run, triggering_user

if TYPE_CHECKING:
    from aipflow.model.copies import Audited, Replicated
    from aipflow.settings.storage import AuditSettings
    from aipflow.workflows.copies.audit import AuditOptions

WHOLE_ARCHIVE = "the archive as a whole"  # stands in for the ID of a result that concerns no single AIP
REPORTED_STATUSES = ("damaged", "repaired", "diverged", "unknown")
# The statuses that fail an audit's run, each with its message.
FAILURE_MESSAGES = {
    "damaged": "Damage remains in {}.",
    "diverged": "The copies of {} have diverged.",
    "unknown": "Not every copy of {} could be read.",
}
MAX_NAMED_AIPS = 50
MAX_REASONS = 5


class AuditOperator(HomeOperator):
    """Verify every copy of the AIPs, and repair what is damaged.

    It audits the AIPs in the run's `aips` parameter. With none, it starts with those unchecked for longest and goes on
    within the limits under `[audit]` in the settings; a scheduled run takes only the AIPs that are due. The run's
    `repair` parameter overrides the setting `audit.repair`.

    Pushes to XCom, as `amiss`, the IDs of the AIPs under the keys `damaged`, `repaired`, `diverged` and `unknown`.
    Fails if damage remains, if copies have diverged, or if anything could not be read.

    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    def execute(self, context: Context) -> None:
        """Run the audit, send a `damage` notice if it found anything, and fail if a problem remains."""
        from aipflow.errors import WrongCall
        from aipflow.workflows.copies.audit import audit

        holdings = self._open_holdings()
        options = _audit_options(holdings.home.settings.audit, context)
        names_by_status: dict[str, list[str]] = {status: [] for status in REPORTED_STATUSES}
        reasons = []
        try:
            for result in audit(holdings, options, context["params"].get("aips") or []):
                name = result.id or WHOLE_ARCHIVE
                self._log_result(f"{name}: {result.status}", result.findings)
                if result.status in REPORTED_STATUSES:
                    names_by_status[result.status].append(name)
                if result.exit_status != 0:
                    reasons.append(_failure_reason(result))
        except WrongCall as error:
            raise AirflowFailException(str(error)) from error

        context["ti"].xcom_push("amiss", names_by_status)
        lines = [f"{name}: {status}" for status, names in names_by_status.items() for name in names]
        if lines:
            self._notify(context, event="damage", subject=_notice_subject(names_by_status), lines=lines)
        if reasons:
            raise AirflowFailException(" ".join([*_failure_sentences(names_by_status), reasons[0]]))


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


def _failure_reason(result: "Audited | Replicated") -> str:
    """Return the two most severe findings of a failed result, or its status if it has none."""
    from aipflow.model.finding import most_severe_first

    sentences = []
    for finding in most_severe_first(result.findings)[:2]:
        names_its_location = finding.location in finding.message
        sentences.append(finding.message if names_its_location else f"{finding.location}: {finding.message}")
    return " ".join(sentences) or f"{result.id or WHOLE_ARCHIVE} is {result.status}."


class ReplicateOperator(HomeOperator):
    """Send each replica what it lacks, and read that back.

    A run that a user starts compares every AIP with every replica. Other runs do that once a day, and otherwise send
    only what has changed.

    Pushes nothing to XCom. Skipped if there is no replica. Fails if a replica is still behind, could not be read, or
    has a damaged or diverged AIP.

    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    def execute(self, context: Context) -> None:
        """Replicate, and fail with the reasons if any replica is not up to date afterwards."""
        from aipflow.workflows.copies.replicate import replicate
        from aipflow.workflows.watch.stamp import mark_seen

        holdings = self._open_holdings()
        mark_seen(holdings.home, "replicated")
        if not holdings.home.settings.storage.replicas:
            raise AirflowSkipException("There is no replica.")
        reasons = []
        for result in replicate(holdings, user=triggering_user(context), only_lagging=not is_manual_run(context)):
            self._log_result(f"{result.replica} {result.id or ''}: {result.status}", result.findings)
            if result.exit_status != 0:
                reasons.append(_failure_reason(result))
        if reasons:
            raise AirflowFailException(" ".join(reasons[:MAX_REASONS]))
