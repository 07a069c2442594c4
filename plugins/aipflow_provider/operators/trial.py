"""The operator that tries a migration on a sample of its files."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from airflow.sdk import Context, XComArg
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from aipflow_provider.operators.base import HomeOperator, triggering_user
from aipflow_provider.operators.formats import wants_retry

if TYPE_CHECKING:
    from aipflow.model.trial import Trial


class TrialMigrationOperator(HomeOperator):
    """Convert and prove a sample of the files that are due under each rule, and store nothing in the archive.

    With a `sample_size`, it tries all that is due. Otherwise it tries the files that await approval, with the setting
    `migration.trial_files`, for the `ApproveMigrationOperator` after it to show; and is skipped if there are none.
    Run it where the converters are.

    Returns each rule's figures, as `aipflow migrate --trial --json` prints them but without the samples.

    :param unapproved: the `unapproved` output of the `PlanMigrationOperator`.
    :param sample_size: how many files to try for each rule. By default the run's `trial` parameter.
    :param aips: with a `sample_size`, the AIPs to try. By default the run's `aips` parameter, or else all.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    template_fields: Sequence[str] = (*HomeOperator.template_fields, "unapproved", "sample_size", "aips")

    def __init__(
        self,
        *,
        unapproved: Sequence[str] | XComArg | None = None,
        sample_size: int | str | None = None,
        aips: Sequence[str] | XComArg | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.unapproved: Any = unapproved
        self.sample_size = sample_size
        self.aips: Any = aips

    def execute(self, context: Context) -> list[Any]:
        """Make the trial, and log its figures."""
        import msgspec

        from aipflow.errors import WrongCall

        try:
            trial = self._make_trial(context)
        except WrongCall as error:
            raise AirflowFailException(str(error)) from error
        # The samples' names and proofs stay out of Airflow's logs and database, which no purge reaches.
        rules = [msgspec.structs.replace(rule, samples=[]) for rule in trial.rules] if trial else []
        for rule in rules:
            self.log.info("%s", msgspec.json.encode(rule).decode())
        return list(msgspec.to_builtins(rules))

    def _make_trial(self, context: Context) -> "Trial | None":
        from aipflow.archive.arguments import as_list
        from aipflow.workflows.approval import trial_for_approval
        from aipflow.workflows.migration.plan import MigrationOrder
        from aipflow.workflows.migration.recipes import Recipes
        from aipflow.workflows.trial.run import TrialOrder, run_trial, sample_size_in

        sample_size = self.sample_size or context["params"].get("trial")
        if not sample_size and not self.unapproved:
            raise AirflowSkipException("No trial was asked for, and nothing needs approval.")
        holdings = self._open_holdings()
        migration = MigrationOrder(user=triggering_user(context), retry=wants_retry(context))
        if not sample_size:
            return trial_for_approval(holdings, context["run_id"], as_list(self.unapproved), migration)
        order = TrialOrder(
            migration=migration,
            sample_size=sample_size_in(str(sample_size)),
            aips=as_list(self.aips or context["params"].get("aips") or []),
            run=context["run_id"],
        )
        return run_trial(holdings, Recipes.load(holdings.home, refresh=False), order)
