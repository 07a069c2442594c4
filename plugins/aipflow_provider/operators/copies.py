"""The operators that audit and replicate."""

from airflow.sdk import Context
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from aipflow_provider.operators.base import HomeOperator, person_behind

FAILURES = {
    "damaged": "Damage remains in",
    "diverged": "The copies have diverged of",
    "unknown": "Not every copy could be read of",
}


class AuditOperator(HomeOperator):
    """Audit the run's `aips`, or else the longest unchecked within the budget.

    Fails if damage remains, copies have diverged, or anything could not be read. A scheduled run takes only the AIPs
    that are due. The run's `repair` parameter overrides `audit.repair`.
    """

    def execute(self, context: Context) -> None:
        from aipflow.errors import WrongCall
        from aipflow.workflows.copies.audit import AuditOrder, audit

        holdings = self._holdings()
        params = context["params"]
        settings = holdings.home.settings.audit
        order = AuditOrder(
            user=person_behind(context),
            repair=settings.repair if params.get("repair") is None else params["repair"],
            only_due=context["dag_run"].run_type == "scheduled",
            max_bytes=settings.max_bytes,
            max_seconds=settings.max_seconds,
        )
        amiss: dict[str, list[str]] = {"damaged": [], "repaired": [], "diverged": [], "unknown": []}
        try:
            for done in audit(holdings, order, params.get("aips") or []):
                name = done.id or "the archive as a whole"
                self._tell(f"{name}: {done.status}", done.findings)
                amiss.get(done.status, []).append(name)
        except WrongCall as fault:
            raise AirflowFailException(str(fault)) from fault
        context["ti"].xcom_push("amiss", amiss)
        self._conclude(context, amiss)

    def _conclude(self, context: Context, amiss: dict[str, list[str]]) -> None:
        if lines := [f"{name}: {status}" for status, names in amiss.items() for name in names]:
            found = len(lines) - len(amiss["unknown"])
            subjects = [f"damage found in {found} AIPs, and left in {found - len(amiss['repaired'])}"] if found else []
            subjects += [f"{len(amiss['unknown'])} AIPs not fully checked"] if amiss["unknown"] else []
            self._notify(context, "damage", "; ".join(subjects), lines)
        failures = [f"{what} {', '.join(amiss[status][:50])}." for status, what in FAILURES.items() if amiss[status]]
        if failures:
            raise AirflowFailException(" ".join(failures))


class ReplicateOperator(HomeOperator):
    """Send each replica what it lacks. Fails if one stays behind; skipped if there is no replica.

    A run that a person starts compares every AIP with every replica. The others do so once a day.
    """

    def execute(self, context: Context) -> None:
        from aipflow.workflows.copies.replicate import replicate
        from aipflow.workflows.watch.stamp import mark_seen

        holdings, troubles = self._holdings(), []
        mark_seen(holdings.home, "replicated")
        if not holdings.home.settings.storage.replicas:
            raise AirflowSkipException("There is no replica.")
        only_news = context["dag_run"].run_type != "manual"
        for done in replicate(holdings, user=person_behind(context), only_news=only_news):
            self._tell(f"{done.replica} {done.id or ''}: {done.status}", done.findings)
            troubles += [found.message for found in done.findings if done.exit_status]
        if troubles:
            raise AirflowFailException(" ".join(troubles[:5]))
