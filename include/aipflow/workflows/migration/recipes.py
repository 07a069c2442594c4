"""A rule together with the tools that would carry it out here and now."""

import hashlib
from collections.abc import Collection
from typing import NamedTuple

import msgspec

from aipflow import components
from aipflow.errors import ToolMissing
from aipflow.formats.feed import read_feed
from aipflow.formats.policy import Policy, read_rules
from aipflow.home import Home
from aipflow.model.finding import Finding
from aipflow.model.policy import Rule
from aipflow.model.provenance import Agent


class Recipe(NamedTuple):
    rule: Rule
    key: str  # changes with the rule, its tools and their limits
    converters: list[Agent]
    judges: list[Agent]
    missing: str  # what to install, if it cannot run


class Recipes:
    def __init__(self, home: Home, feed: str | None = None, *, refresh: bool = True) -> None:
        """`feed` takes the place of the one in the settings."""
        rules = read_rules(home)
        advice, findings = read_feed(home, home.settings.watch.feed if feed is None else feed, refresh=refresh)
        self.policy = Policy(rules, advice)
        self.findings: list[Finding] = findings
        self._home = home
        self._known: dict[tuple[int, str], Recipe] = {}

    def rule_to_migrate(self, puid: str, place: str, *, is_payload: bool) -> Rule | None:
        rule = self.policy.rule_for(puid, place, is_payload=is_payload)
        return rule if rule and self.policy.migrates(rule, puid) else None

    def due(self, puid: str, others: Collection[str], place: str, *, is_payload: bool) -> Recipe | None:
        """For a form that a rule would have migrated, and whose file has no form in the target format yet."""
        rule = self.rule_to_migrate(puid, place, is_payload=is_payload)
        return self.recipe(rule, puid) if rule and not rule.is_met_by(others) else None

    def recipe(self, rule: Rule, puid: str) -> Recipe:
        if (id(rule), puid) not in self._known:  # a recipe keeps its rule alive, so no other gets that id
            self._known[id(rule), puid] = self._make(rule, puid)
        return self._known[id(rule), puid]

    def _make(self, rule: Rule, puid: str) -> Recipe:
        try:
            converters = components.converter(self._home, rule.converter).agents(rule, puid)
            judges = components.comparison(self._home, rule.goal.comparison).agents(rule, puid)
        except ToolMissing as fault:
            return Recipe(rule, "", [], [], str(fault))
        limits = self._home.settings.migration
        made_of = msgspec.json.encode([rule, converters, judges, limits.seconds, limits.memory_bytes])
        return Recipe(rule, hashlib.sha256(made_of).hexdigest()[:16], converters, judges, "")
