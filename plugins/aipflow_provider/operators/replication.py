"""The operators that replicate."""

from typing import TYPE_CHECKING, Any

from airflow.sdk import Context
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from aipflow_provider.operators.base import HomeOperator, is_manual_run, triggering_user
from aipflow_provider.operators.shares import failure_reason, planned_run, run_to_conclude, shared_run

if TYPE_CHECKING:
    from aipflow.model.copies import Replicated
    from aipflow.workflows.copies.shares import SharedRun

MAX_REASONS = 5


class _ReplicationOperator(HomeOperator):
    """An operator that takes part in a replication."""

    def _plan(self, context: Context, run: "SharedRun") -> list[int]:
        from aipflow.workflows.copies.shared_replication import plan_replication
        from aipflow.workflows.watch.stamp import mark_seen

        holdings = self._open_holdings()
        mark_seen(holdings.home, "replicated")
        if not holdings.home.settings.storage.replicas:
            raise AirflowSkipException("There is no replica.")
        return plan_replication(holdings, run, user=triggering_user(context), only_lagging=not is_manual_run(context))

    def _log_row(self, row: "Replicated") -> None:
        self._log_result(f"{row.replica} {row.id or ''}: {row.status}", row.findings)


class PlanReplicationOperator(_ReplicationOperator):
    """Choose the AIPs that a `ReplicateOperator` would, and divide them into at most `storage.shares` shares.

    Returns the shares, for mapping a `ReplicationShareOperator`. A small replication has none, and is left to the
    `ReplicateOperator`. Skipped if there is no replica.

    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    def execute(self, context: Context) -> list[int]:
        """Save the run's plan, and return the numbers of its shares."""
        return self._plan(context, shared_run(self._open_home(), context, "replication"))


class ReplicationShareOperator(_ReplicationOperator):
    """Replicate one share of the run's plan.

    Pushes nothing to XCom. What goes wrong is reported by the `ReplicateOperator` after it.

    :param share: one item of the output of the `PlanReplicationOperator`. Map the operator over that output.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    def __init__(self, *, share: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.share = share

    def execute(self, context: Context) -> None:
        """Replicate the share, and log each change and each problem."""
        from aipflow.workflows.copies.shared_replication import replicate_share

        holdings = self._open_holdings()
        replicate_share(holdings, planned_run(holdings.home, context, "replication"), self.share, self._log_row)


class ReplicateOperator(_ReplicationOperator):
    """Send each replica what it lacks, and read that back.

    A run that a user starts compares every AIP with every replica. Other runs do that once a day, and otherwise send
    only what has changed. After a `PlanReplicationOperator` in the same run, it takes only the shares that are not
    done, and reports on all of them.

    Pushes nothing to XCom. Skipped if there is no replica. Fails if a replica is still behind, could not be read, or
    has a damaged or diverged AIP.

    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    def execute(self, context: Context) -> None:
        """Replicate, and fail with the reasons if any replica is not up to date afterwards."""
        from aipflow.workflows.copies.shared_replication import conclude_replication

        holdings = self._open_holdings()
        run = run_to_conclude(holdings.home, context, "replication")
        if not run.has_plan:
            self._plan(context, run)
        if failed_rows := conclude_replication(holdings, run, self._log_row):
            raise AirflowFailException(" ".join(failure_reason(row) for row in failed_rows[:MAX_REASONS]))
