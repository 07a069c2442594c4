"""The operator that removes old logs, run history and cached files."""

from collections.abc import Sequence
from typing import Any

from airflow.sdk import Context
from airflow.sdk.exceptions import AirflowFailException

from aipflow_provider.operators.base import HomeOperator


class HousekeepingOperator(HomeOperator):
    """Remove what is older or larger than the settings under `[housekeeping]` allow.

    Pushes to XCom, as `cleanups`, what each part removed and left. If a part fails, the others still run.

    :param parts: which of `logs`, `history`, `caches` and `inbox` to run. By default all of them.
    :param dry_run: only report what would be removed. By default the run's `dry_run` parameter.
    :param home: the archive's folder. By default `AIPFLOW_HOME`.
    """

    template_fields = (*HomeOperator.template_fields, "parts")

    def __init__(self, *, parts: Sequence[str] | None = None, dry_run: bool | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.parts = parts
        self.is_dry_run = dry_run  # `dry_run` is a method of every operator

    def execute(self, context: Context) -> None:
        """Run the parts, log what each did, and fail if one of them did."""
        import msgspec

        from aipflow.errors import EnvironmentFault, WrongCall
        from aipflow.workflows.housekeeping.run import PARTS, keep_house
        from aipflow_provider.run_history import running_airflow

        dry_run = bool(context["params"].get("dry_run")) if self.is_dry_run is None else self.is_dry_run
        try:
            home = self._open_home()
            cleanups = list(keep_house(home, running_airflow(home), self.parts or PARTS, dry_run=dry_run))
        except WrongCall as error:
            raise AirflowFailException(str(error)) from error
        errors = []
        for cleanup in cleanups:
            self.log.info("%s", cleanup.headline)
            for note in cleanup.not_done:
                self.log.warning("%s", note)
            errors += cleanup.errors
        context["ti"].xcom_push("cleanups", msgspec.to_builtins(cleanups))
        if errors:
            raise EnvironmentFault(" ".join(errors))
