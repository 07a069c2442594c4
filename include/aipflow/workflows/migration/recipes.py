"""Recipes: the policy's rules, each with the tools that would carry it out on this machine."""

import hashlib
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, NamedTuple

import msgspec
from msgspec.structs import replace

from aipflow import components
from aipflow.errors import ToolMissing
from aipflow.formats.comparisons.independent_reading import Readers, readers_of
from aipflow.formats.feed import read_feed
from aipflow.formats.policy import Policy, read_rules
from aipflow.home import Home
from aipflow.model.finding import Finding
from aipflow.model.migration import FAILED, FailedAttempt
from aipflow.model.policy import TARGETS, Action, Rule
from aipflow.model.proof import PROOF_VERSION, ProofSummary
from aipflow.model.provenance import Agent

if TYPE_CHECKING:
    from aipflow.catalogue.formats import FailedAttemptRow


class Recipe(NamedTuple):
    """A rule, with the tools that would carry it out for one format."""

    rule: Rule
    key: str = ""  # changes with the rule, its tools and their limits
    converters: tuple[Agent, ...] = ()
    validators: tuple[Agent, ...] = ()  # the tools of the comparison
    readers: tuple[Agent, ...] = ()  # the independent ones that are installed
    missing: str = ""  # what to install, if it cannot run

    @property
    def is_unpacking(self) -> bool:
        return self.rule.action is Action.UNPACK

    def is_held_back_by(self, attempt: "FailedAttempt | FailedAttemptRow", *, retry: bool) -> bool:
        """Tell whether a failed attempt on a file keeps the recipe from being tried on it."""
        if retry:
            return False
        if attempt.kind == FAILED:
            return attempt.recipe == self.key
        # A person's decision outlasts any change to the rule or its tools, but for another target.
        return not attempt.target or self.rule.is_met_by([attempt.target])


def method_key(rule: Rule) -> str:
    """Return a key that changes with how a rule converts, but not with its wording or with a tool's version."""
    return _digest([rule.target, rule.converter, rule.command, rule.stylesheet, rule.filter, rule.options])


def _digest(parts: Sequence[object]) -> str:
    """Hash some values. AIPs store these keys, so a change here makes every failed attempt due again."""
    return hashlib.sha256(msgspec.json.encode(parts)).hexdigest()[:16]


class Recipes:
    """A home's policy and risk feed, and the recipe for each rule, which is worked out when it is first needed."""

    def __init__(self, home: Home, policy: Policy, findings: list[Finding]) -> None:
        self.policy = policy
        self.findings = findings  # from reading the feed
        self._home = home
        # A rule cannot be hashed, so these go by its `id`. The policy keeps it alive, so no other rule gets that.
        self._recipes: dict[tuple[int, str], Recipe] = {}
        self._proof_recipes: dict[tuple[int, str, str], Recipe | None] = {}
        self._readers: dict[str, Readers] = {}

    @classmethod
    def load(cls, home: Home, feed: str | None = None, *, refresh: bool = True) -> "Recipes":
        """Read the policy and the feed. `feed` replaces the one in the settings, and `refresh` allows a download."""
        rules = read_rules(home)
        if feed is None:
            feed = home.settings.watch.feed
        advice, findings = read_feed(home, feed, refresh=refresh)
        return cls(home, Policy(rules, advice), findings)

    def rule_to_migrate(self, puid: str, place: str, *, is_payload: bool) -> Rule | None:
        """Return the rule that covers a file, if that rule says to convert or unpack it now."""
        rule = self.policy.rule_for(puid, place, is_payload=is_payload)
        return rule if rule and self.policy.migrates(rule, puid) else None

    def due(self, puid: str, others: Collection[str], place: str, *, is_payload: bool) -> Recipe | None:
        """Return the recipe for a form that a rule says to migrate, unless its `others` have the target format."""
        rule = self.rule_to_migrate(puid, place, is_payload=is_payload)
        if rule is None or rule.is_met_by(others):
            return None
        return self.recipe(rule, puid)

    def recipe(self, rule: Rule, puid: str) -> Recipe:
        """Return the recipe that applies one of the policy's rules to one format."""
        key = (id(rule), puid)
        if key not in self._recipes:
            self._recipes[key] = self._make(rule, puid)
        return self._recipes[key]

    def readers(self, puid: str) -> Readers:
        """Return the independent readers of a format: those that are installed, and those that are not."""
        if puid not in self._readers:
            self._readers[puid] = readers_of(self._home, puid)
        return self._readers[puid]

    def missing_readers(self, rule: Rule, puid: str) -> list[str]:
        """Say what to install so that this rule's results can be confirmed."""
        if rule.action is not Action.UNPACK:
            return self.readers(puid).missing
        from aipflow.formats.containers.kinds import KINDS  # slow to import

        missing = []
        for lister in KINDS[puid].listers:
            try:
                lister.agent()
            except ToolMissing as error:
                missing.append(str(error))
            else:
                return []  # any one of them will do
        return missing

    def needs_proving(self, proof: ProofSummary, *, retry: bool) -> bool:
        """Tell whether a stored conversion or unpacking could now be proved better than it was."""
        if proof.version < PROOF_VERSION or (proof.is_inconclusive and retry):
            return True
        if not proof.lacks_reader:
            return False

        def was_installed(reader: Agent) -> bool:
            return any(name_and_version.startswith(reader.name) for name_and_version in proof.readers)

        return not all(was_installed(reader) for reader in self.installed_readers(proof))

    def installed_readers(self, proof: ProofSummary) -> Sequence[Agent]:
        """Return the independent readers that a new proof of this result could use."""
        if proof.output_puid:
            return self.readers(proof.source_puid).installed
        recipe = self.to_prove(proof.source_puid, output_puid="")
        return recipe.readers if recipe else ()

    def to_prove(self, source_puid: str, output_puid: str, place: str = "") -> Recipe | None:
        """Return the recipe that compares a stored output with its source, or None if nothing says how.

        With no `output_puid`, the outputs are a container's members.
        """
        rule = self._rule_between(source_puid, output_puid, place)
        key = (id(rule), source_puid, output_puid)
        if key not in self._proof_recipes:
            self._proof_recipes[key] = self._make_for_proof(rule, source_puid, output_puid)
        return self._proof_recipes[key]

    def _rule_between(self, source_puid: str, output_puid: str, place: str) -> Rule | None:
        """Return the last rule that converts between two formats, preferring one that applies at this place."""
        rules = [rule for rule in self.policy.rules if source_puid in rule.formats and output_puid in rule.goal.puids]
        applicable = [rule for rule in rules if rule.enabled and rule.covers(place, is_payload=True)]
        if applicable:
            return applicable[-1]
        return rules[-1] if rules else None

    def _make_for_proof(self, rule: Rule | None, source_puid: str, output_puid: str) -> Recipe | None:
        if not output_puid:
            from aipflow.formats.containers import FORMATS  # slow to import

            if source_puid not in FORMATS:
                return None
            return self._make(Rule(formats=(source_puid,), action=Action.UNPACK), source_puid)
        rule = rule or Rule(formats=(source_puid,), action=Action.MIGRATE)
        known_targets = (name for name, target in TARGETS.items() if output_puid in target.puids)
        target = next(known_targets, rule.target)
        if not target:
            return None
        # Today's converter may not be the one that made the output, and need not be installed.
        return self._make(replace(rule, target=target, converter="", command=()), source_puid)

    def _make(self, rule: Rule, puid: str) -> Recipe:
        settings = self._home.settings
        limits: list[object] = [settings.migration.seconds, settings.migration.memory_bytes]
        converters: list[Agent] = []
        validators: list[Agent] = []
        try:
            if rule.action is Action.UNPACK:
                from aipflow.formats import containers  # slow to import

                converters, readers = containers.agents(puid)
                limits.append(settings.limits)
            else:
                if rule.converter:
                    converters = components.converter(self._home, rule.converter).agents(rule, puid)
                validators = components.comparison(self._home, rule.goal.comparison).agents(rule, puid)
                readers = self.readers(puid).installed
        except ToolMissing as error:
            return Recipe(rule, missing=str(error))
        without_estimate = replace(rule, growth=None)  # which has no effect on a conversion
        return Recipe(
            rule=rule,
            key=_digest([without_estimate, converters, validators, readers, limits, PROOF_VERSION]),
            converters=tuple(converters),
            validators=tuple(validators),
            readers=tuple(readers),
        )
