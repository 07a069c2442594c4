"""Which AIPs have migrations due, from the catalogue alone."""

from collections import Counter
from typing import NamedTuple

from aipflow.catalogue.formats import Group, Halt
from aipflow.catalogue.queue import Entry
from aipflow.workflows.holdings import Holdings
from aipflow.workflows.migration.recipes import Recipe, Recipes


class Due(NamedTuple):
    runnable: list[Entry]
    aips: list[str]  # also those that wait for a tool


def recipe_for(recipes: Recipes, group: Group) -> Recipe | None:
    return recipes.due(group.puid, group.others.split(), group.place, is_payload=group.is_payload)


def standing(holdings: Holdings, recipes: Recipes) -> list[Halt]:
    """The setbacks whose rule and tools are still the same."""

    def stands(halt: Halt) -> bool:
        rule = recipes.rule_to_migrate(halt.puid, halt.place, is_payload=True)
        return rule is not None and recipes.recipe(rule, halt.puid).key == halt.recipe

    return list(filter(stands, holdings.catalogue().formats.setbacks()))


def due_aips(holdings: Holdings, recipes: Recipes, *, retry: bool = False) -> Due:
    index, by_path = holdings.catalogue().formats, recipes.policy.told_by_path
    puids = {group.puid for group in index.groups(by_path) if recipe_for(recipes, group)}
    files = Counter[tuple[str, str, bool]]()
    found = {}
    for group in index.groups(by_path, puids):
        if recipe := recipe_for(recipes, group):
            files[key := (group.aip, recipe.key, group.is_cold)] += group.files
            found[key] = recipe
    for halt in () if retry else standing(holdings, recipes):
        files[halt.aip, halt.recipe, halt.is_cold] -= 1
    left = [(aip, found[aip, key, cold], cold) for aip, key, cold in +files]
    runnable = ((aip, recipe.rule.approval or cold) for aip, recipe, cold in left if not recipe.missing)
    return Due(list(dict.fromkeys(runnable)), list(dict.fromkeys(aip for aip, _, _ in left)))
