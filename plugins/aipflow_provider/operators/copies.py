"""The operators that audit and replicate."""

from airflow.sdk import Context
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from aipflow_provider.operators.base import HomeOperator, person_behind


class AuditOperator(HomeOperator):
    """Audit the run's `aips`, or else the longest unchecked within the budget. Fails if damage remains.

    A scheduled run takes only the AIPs that are due. The run's `repair` parameter overrides `audit.repair`.
    """

    def execute(self, context: Context) -> None:
        from aipflow.errors import WrongCall
        from aipflow.workflows.copies.audit import Auditor, AuditOrder

        holdings, params = self._holdings(), context["params"]
        settings, is_scheduled = holdings.home.settings.audit, context["dag_run"].run_type == "scheduled"
        repair = settings.repair if params.get("repair") is None else params["repair"]
        order = AuditOrder(person_behind(context), repair, is_scheduled, settings.max_bytes, settings.max_seconds)
        amiss: dict[str, list[str]] = {"damaged": [], "repaired": []}
        try:
            for done in Auditor(holdings, order).audit_all(params.get("aips") or []):
                self._tell(f"{done.id}: {done.status}", done.findings)
                amiss.get(done.status, []).append(done.id)
        except WrongCall as fault:
            raise AirflowFailException(str(fault)) from fault
        context["ti"].xcom_push("amiss", amiss)
        if lines := [f"{name}: {status}" for status, names in amiss.items() for name in names]:
            self._notify(
                context, "damage", f"damage found in {len(lines)} AIPs, and left in {len(amiss['damaged'])}", lines
            )
        if amiss["damaged"]:
            raise AirflowFailException(f"Damage remains in {', '.join(amiss['damaged'][:50])}.")


class ReplicateOperator(HomeOperator):
    """Send each replica what it lacks. Fails if one stays behind; skipped if there is no replica."""

    def execute(self, context: Context) -> None:
        from aipflow.workflows.copies.replicate import replicate
        from aipflow.workflows.watch.stamp import mark_seen

        holdings, troubles = self._holdings(), []
        mark_seen(holdings.home, "replicated")
        if not holdings.home.settings.storage.replicas:
            raise AirflowSkipException("There is no replica.")
        for done in replicate(holdings):
            self._tell(f"{done.replica} {done.id or ''}: {done.status}", done.findings)
            troubles += [found.message for found in done.findings]
        if troubles:
            raise AirflowFailException(" ".join(troubles[:5]))
