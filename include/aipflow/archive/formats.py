"""The methods of `Archive` for the technology watch and for migration."""

from collections.abc import Callable, Sequence
from typing import overload

from aipflow.archive.arguments import PathLike, absolute_path, as_list, path_text
from aipflow.archive.base import ArchiveBase
from aipflow.archive.boundary import collect, public_method
from aipflow.errors import WrongCall
from aipflow.model.assessment import DecisionKind
from aipflow.model.campaign import MigrationResults, MigrationStopped
from aipflow.model.outcome import Migrated, Outcome, Reidentified, ShippedRule, WatchReport
from aipflow.model.trial import RuleTrial
from aipflow.system.users import current_user


class FormatMethods(ArchiveBase):
    """`watch`, `policy`, `reidentify`, `migrate`, `accept` and `reject`."""

    @public_method
    def watch(self, feed: PathLike | None = None) -> WatchReport:
        """Report the formats in the archive with their risks, and the retention reviews that are due.

        Args:
            feed: The path or URL of NARA's preservation plans, in place of the setting `watch.feed`.

        Returns:
            A line for each of the `formats`, the `reviews` that are due, and `findings` on what could not be checked.

        Raises:
            BadSettings: The policy has a mistake.
        """
        from aipflow.workflows.migration.recipes import Recipes
        from aipflow.workflows.watch.report import inspect_and_watch

        return inspect_and_watch(self._open_holdings(), Recipes.load(self._home, _feed_location(feed)))

    @public_method
    def policy(self, *, add: bool = False) -> Sequence[ShippedRule]:
        """Find the rules of the default policy that the home's policy lacks.

        Args:
            add: Also write them into the home's policy.toml.

        Returns:
            Those rules, each with the formats that the home's policy does not cover.

        Raises:
            BadSettings: The policy has a mistake.
        """
        from aipflow.formats.shipped_rules import lacking_rules

        return lacking_rules(self._home, add=add)

    @public_method
    def reidentify(self) -> Sequence[Reidentified]:
        """Identify again the files that were last identified with an older PRONOM release.

        It stops after `watch.reidentify_seconds`, and the next call continues.

        Returns:
            For each AIP, the number of `files` that were identified, and how many of their formats `changed`.
            A damaged AIP has `findings` instead, and is marked for the next audit.

        Raises:
            EnvironmentFault: The format identifier cannot be run.
        """
        from aipflow.workflows.watch.reidentify import reidentify

        return tuple(reidentify(self._open_holdings(), current_user()))

    @overload
    def migrate(
        self,
        *identifiers: str,
        dry_run: bool = ...,
        approve: bool = ...,
        retry: bool = ...,
        source: str | None = ...,
        feed: PathLike | None = ...,
        max_aips: int | None = ...,
        max_bytes: int | None = ...,
        ignore_windows: bool = ...,
        trial: None = ...,
        each: Callable[[Migrated], None] = ...,
    ) -> MigrationResults:
        """Migrate what is due."""

    @overload
    def migrate(
        self,
        *identifiers: str,
        trial: int,
        approve: bool = ...,
        retry: bool = ...,
        source: str | None = ...,
        feed: PathLike | None = ...,
    ) -> Sequence[RuleTrial]:
        """Only try a sample of what is due."""

    @public_method
    def migrate(
        self,
        *identifiers: str,
        dry_run: bool = False,
        approve: bool = False,
        retry: bool = False,
        source: str | None = None,
        feed: PathLike | None = None,
        max_aips: int | None = None,
        max_bytes: int | None = None,
        ignore_windows: bool = False,
        trial: int | None = None,
        each: Callable[[Migrated], None] = lambda _: None,
    ) -> MigrationResults | Sequence[RuleTrial]:
        """Convert the files that the policy says to convert, compare each with its source, and store those that pass.

        The original files are always kept. Before each AIP, it stops if migration is paused or cancelled, no window
        is open, the budget is spent, or the reserve of free space would be used.

        Args:
            *identifiers: The AIPs to migrate. With none, every AIP that has a migration due.
            dry_run: Only report what is due.
            approve: Give any approval that is needed, in the current user's name.
            retry: Also try the files that failed or were rejected before, and the AIPs that were cancelled.
            source: Convert from the representation of this name, or from "submission".
            feed: As for `watch`.
            max_aips: Migrate at most so many AIPs, in place of the setting `migration.max_aips`.
            max_bytes: Convert at most so many bytes of files, in place of the setting `migration.max_bytes`.
            ignore_windows: Run even outside the setting `migration.windows`.
            trial: Store nothing, but convert and prove so many files for each rule, and project the whole from them.
            each: Called with each AIP's result as soon as it is known.

        Returns:
            A list with a result for each AIP that was reached. A file that fails is counted in `failed` and explained
            in `findings`. If the run stopped early, the list's `stopped` has the `reason`, and how many are `left`.
            A trial gives a result for each `rule` instead, with its `projected_bytes` and its `samples`.

        Raises:
            UnknownAip: The archive does not have one of the AIPs.
            BadSettings: The policy has a mistake.
        """
        from aipflow.workflows.migration.batches import migrate_as_command, new_run_id
        from aipflow.workflows.migration.campaign.ledger import RunTerms
        from aipflow.workflows.migration.plan import MigrationOrder
        from aipflow.workflows.migration.recipes import Recipes
        from aipflow.workflows.trial.run import TrialOrder, run_trial

        holdings = self._open_holdings()
        recipes = Recipes.load(self._home, _feed_location(feed))
        user = current_user()
        options = MigrationOrder(
            user=user,
            approver=user if approve else "",
            source=source or "",
            retry=retry,
            dry_run=dry_run,
        )
        if trial is not None:
            if dry_run or max_aips is not None or max_bytes is not None:
                raise WrongCall("A trial covers all that is due, so it takes no budget, and it cannot be a dry run.")
            return run_trial(holdings, recipes, TrialOrder(options, int(trial), identifiers)).rules
        terms = RunTerms(
            run=new_run_id("command"),
            user=user,
            max_aips=None if max_aips is None else int(max_aips),
            max_bytes=None if max_bytes is None else int(max_bytes),
            ignore_windows=bool(ignore_windows),
        )
        results = MigrationResults()

        def receive(result: Migrated | MigrationStopped) -> None:
            if isinstance(result, MigrationStopped):
                results.stopped = result
            else:
                results.append(result)
                each(result)

        collect(migrate_as_command(holdings, identifiers, recipes, options, terms), receive)
        return results

    @public_method
    def accept(self, identifier: str, files: Sequence[str], *, reason: str) -> Outcome:
        """Accept migrated files that are not verified, so that they take their originals' place in a DIP.

        A file whose conversion failed its comparison is converted again, and the result is kept.

        Args:
            identifier: The AIP.
            files: The paths of migrated files, of their sources, or of folders of them.
            reason: Why they are accepted. It is recorded in the AIP, with the current user's name.

        Returns:
            The outcome, with the AIP's new `version`.

        Raises:
            UnknownAip: The archive has no such AIP.
            WrongCall: The reason is empty, or a path names no migrated file.
            ConversionFailed: A file that had to be converted again gave no result to keep.
        """
        from aipflow.workflows.migration.decisions import decide, decision_by

        decision = decision_by(current_user(), DecisionKind.ACCEPTED, reason)
        return decide(self._open_holdings(), identifier, as_list(files), decision)

    @public_method
    def reject(self, identifier: str, files: Sequence[str], *, reason: str, afresh: bool = False) -> Outcome:
        """Withdraw migrated files, so that a DIP has their originals instead. They stay in the AIP's history.

        Args:
            identifier: The AIP.
            files: The paths of migrated files, of their sources, or of folders of them.
            reason: Why they are rejected. It is recorded in the AIP, with the current user's name.
            afresh: Let the next migration convert them again. Otherwise only one with `retry` does.

        Returns:
            The outcome, with the AIP's new `version`.

        Raises:
            UnknownAip: The archive has no such AIP.
            WrongCall: The reason is empty, or a path names no migrated file.
        """
        from aipflow.workflows.migration.decisions import decide, decision_by

        decision = decision_by(current_user(), DecisionKind.REJECTED, reason)
        return decide(self._open_holdings(), identifier, as_list(files), decision, afresh=afresh)


def _feed_location(feed: PathLike | None) -> str | None:
    """Return a feed's URL as it is, or its path as an absolute one."""
    from aipflow.formats.feed import is_url

    if feed is None:
        return None
    location = path_text(feed)
    return location if is_url(location) else str(absolute_path(location))
