"""The method of `Archive` for looking at earlier trials of migration."""

from collections.abc import Sequence

from aipflow.archive.base import ArchiveBase
from aipflow.archive.boundary import public_method
from aipflow.model.trial import Trial


class TrialMethods(ArchiveBase):
    """`trials`."""

    @public_method
    def trials(self, *identifiers: str) -> Sequence[Trial]:
        """Return the latest trials of migration, which `migrate(trial=N)` and the service have made.

        Args:
            *identifiers: The IDs of the trials. With none, all that are kept, newest first.

        Returns:
            Each trial, with a result for each of its `rules`. Each of those has its `samples`, with their proofs.

        Raises:
            WrongCall: One of the trials is not kept.
        """
        from aipflow.workflows.trial.cache import kept_trials, read_trial

        self._open_holdings()  # which finishes any interrupted purge, and so clears its samples
        names = identifiers or [trial.id for trial in kept_trials(self._home)]
        return [read_trial(self._home, name) for name in names]
