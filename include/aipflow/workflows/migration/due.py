"""Which AIPs have migrations or new proofs due, from the catalogue alone."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from aipflow.catalogue.formats import FailedAttemptRow, FormatGroup
from aipflow.catalogue.queue import QueueEntry
from aipflow.repository.holdings import Holdings
from aipflow.workflows.migration.recipes import Recipe, Recipes


class DueAips(NamedTuple):
    """The AIPs with migrations or new proofs due."""

    runnable: list[QueueEntry]
    aips: list[str]  # also those that wait for a tool


class _DueWork(NamedTuple):
    aip: str
    needs_approval: bool
    lacks_tool: bool


def recipe_for(recipes: Recipes, group: FormatGroup) -> Recipe | None:
    """Return the recipe by which a group of files is due to be migrated, if it is."""
    return recipes.due(group.puid, group.others.split(), group.place, is_payload=group.is_payload)


def _held_back(holdings: Holdings, recipes: Recipes, *, retry: bool) -> list[tuple[FailedAttemptRow, Recipe]]:
    """Return the newest failed attempt that still applies to each file, with the recipe that it holds back."""
    by_file: dict[tuple[str, str, str], tuple[FailedAttemptRow, Recipe]] = {}
    for attempt in holdings.synced_catalogue().formats.failed_attempts():
        rule = recipes.rule_to_migrate(attempt.puid, attempt.place, is_payload=True)
        if not rule:
            continue
        recipe = recipes.recipe(rule, attempt.puid)
        if recipe.is_held_back_by(attempt, retry=retry):
            by_file.setdefault((attempt.aip, attempt.place, attempt.puid), (attempt, recipe))
    return list(by_file.values())


def attempts_held_back(holdings: Holdings, recipes: Recipes) -> list[FailedAttemptRow]:
    """Return the failures and the decisions that keep a file from being migrated, one for each file."""
    return [attempt for attempt, _ in _held_back(holdings, recipes, retry=False)]


def due_aips(holdings: Holdings, recipes: Recipes, *, retry: bool = False) -> DueAips:
    """Find the AIPs with work due. With `retry`, that includes what has failed or was undone."""
    due = [*_due_migrations(holdings, recipes, retry=retry), *_due_proofs(holdings, recipes, retry=retry)]
    runnable = [QueueEntry(work.aip, work.needs_approval) for work in due if not work.lacks_tool]
    aips = [work.aip for work in due]
    return DueAips(runnable=list(dict.fromkeys(runnable)), aips=list(dict.fromkeys(aips)))


def _due_migrations(holdings: Holdings, recipes: Recipes, *, retry: bool) -> list[_DueWork]:
    index = holdings.synced_catalogue().formats
    by_path = recipes.policy.formats_with_path_rules
    # The sums tell which formats are due, so that only those are read AIP by AIP.
    due_puids = {group.puid for group in index.groups(by_path) if recipe_for(recipes, group)}
    file_counts = Counter[_DueWork]()
    for group in index.groups_in_each_aip(due_puids, by_path):
        if recipe := recipe_for(recipes, group):
            file_counts[_work(group.aip, recipe, is_cold=group.is_cold)] += group.files
    for attempt, recipe in _held_back(holdings, recipes, retry=retry):
        file_counts[_work(attempt.aip, recipe, is_cold=attempt.is_cold)] -= 1
    return [work for work, files in file_counts.items() if files > 0]


def _work(aip: str, recipe: Recipe, *, is_cold: bool) -> _DueWork:
    return _DueWork(aip, needs_approval=recipe.rule.approval or is_cold, lacks_tool=bool(recipe.missing))


def _due_proofs(holdings: Holdings, recipes: Recipes, *, retry: bool) -> Iterator[_DueWork]:
    index = holdings.synced_catalogue().proofs
    for summary in index.totals():
        if recipes.needs_proving(summary, retry=retry):
            recipe = recipes.to_prove(summary.source_puid, summary.output_puid)
            lacks_tool = bool(recipe and recipe.missing)
            for aip in index.aips_with(summary):
                yield _DueWork(aip, needs_approval=summary.is_cold, lacks_tool=lacks_tool)
