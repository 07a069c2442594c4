"""One line of the watch's report: what is held in a format, what is to be done with it, and what is in the way."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from aipflow.catalogue.containers import ContainedFiles, UnopenedCounts
from aipflow.catalogue.formats import FailedAttemptRow, FormatGroup
from aipflow.formats.policy import Policy
from aipflow.model.migration import FAILED, REJECTED, ROLLED_BACK
from aipflow.model.outcome import FormatAtRisk
from aipflow.model.policy import COMPANION, Action, Risk, Rule
from aipflow.model.proof import Grade, ProofSummary
from aipflow.model.text import counted
from aipflow.workflows.migration.due import recipe_for
from aipflow.workflows.migration.recipes import Recipes

UNKNOWN = "UNKNOWN"
NO_ADVICE = "No rule covers it, and no risk feed has an entry for it."
ALL_COMPANIONS = "The rule for the files that these belong to has migrated their content."


@dataclass(frozen=True)
class FormatHoldings:
    """All that the catalogue has on one format."""

    puid: str
    name: str
    aips: int
    groups: list[FormatGroup]
    failed_attempts: list[FailedAttemptRow]
    proofs: dict[ProofSummary, int]  # the numbers of current results that were made from it
    contained: ContainedFiles
    unopened: UnopenedCounts

    @property
    def files(self) -> int:
        return sum(group.files for group in self.groups) + self.contained.files

    @property
    def bytes(self) -> int:
        return sum(group.bytes for group in self.groups) + self.contained.bytes

    @property
    def companions(self) -> int:
        """The number of files that went into the conversion of another."""
        return sum(group.files for group in self.groups if COMPANION in group.others.split())

    @property
    def partly_unpacked(self) -> int:
        """The number of containers whose unpacking left something out."""
        return sum(
            files for proof, files in self.proofs.items() if not proof.output_puid and proof.grade is Grade.ALTERED
        )

    @property
    def undecided(self) -> int:
        """The number of conversions that are neither verified nor accepted."""
        return sum(
            files
            for proof, files in self.proofs.items()
            if proof.output_puid and proof.grade is not Grade.VERIFIED and not proof.is_accepted
        )

    def graded(self, grade: Grade) -> int:
        """Count the results that have this grade."""
        return sum(files for proof, files in self.proofs.items() if proof.grade is grade)


class WatchLine(NamedTuple):
    """A line as it is reported, and whether its note names a tool that is missing."""

    format: FormatAtRisk
    lacks_tool: bool


class _Recommendation(NamedTuple):
    action: str  # migrate, unpack, retain, decide or identify
    source: str  # policy, feed or none
    reason: str


class _Obstacle(NamedTuple):
    """Why a migration or a new proof has to wait."""

    text: str
    is_missing_tool: bool = False


def line_of(holdings: FormatHoldings, recipes: Recipes) -> WatchLine:
    """Apply the policy and the risk feed to all that is held in one format."""
    policy = recipes.policy
    puid = holdings.puid
    group_rules = [policy.rule_for(puid, group.place, is_payload=group.is_payload) for group in holdings.groups]
    rule = _main_rule(policy, puid, group_rules)
    recommendation = _recommendation(policy, rule, puid)
    if recommendation.action == "decide" and holdings.companions == holdings.files:
        recommendation = _Recommendation("retain", "policy", ALL_COMPANIONS)

    held_back = Counter(attempt.kind for attempt in holdings.failed_attempts)
    not_migrated = sum(group.files for group in holdings.groups if recipe_for(recipes, group))
    migrated = _files_under_migration_rules(holdings, policy, group_rules) - not_migrated
    due = max(not_migrated - held_back.total(), 0)
    ungraded = max(migrated - sum(holdings.proofs.values()), 0)  # in an AIP that could not be indexed again
    to_prove = [proof for proof in holdings.proofs if recipes.needs_proving(proof, retry=False)]

    obstacles = list(_obstacles_to_migrating(holdings, recipes)) if due else []
    obstacles += _obstacles_to_proving(holdings, recipes, to_prove)
    notes = [obstacle.text for obstacle in obstacles]
    notes += _notes_on_undone(holdings)
    notes += _notes_on_containers(holdings, recommendation)
    notes += _notes_on_policy(holdings, policy, rule, group_rules)

    line = FormatAtRisk(
        puid=puid or UNKNOWN,
        name=holdings.name,
        risk=_risk(policy, rule, puid).value,
        action=recommendation.action,
        files=holdings.files,
        aips=max(holdings.aips, holdings.contained.aips),
        bytes=holdings.bytes,
        source=recommendation.source,
        target=rule.target if rule and recommendation.action == "migrate" else None,
        reason=recommendation.reason,
        migrated=migrated,
        due=due,
        failed=held_back[FAILED] + held_back[REJECTED],
        rejected=held_back[REJECTED],
        rolled_back=held_back[ROLLED_BACK],
        note=" ".join(dict.fromkeys(notes)),
        verified=holdings.graded(Grade.VERIFIED),
        altered=holdings.graded(Grade.ALTERED),
        unconfirmed=holdings.graded(Grade.UNCONFIRMED) + ungraded,
        accepted_failures=holdings.graded(Grade.FAILED),
        undecided=holdings.undecided,
        to_prove=sum(holdings.proofs[proof] for proof in to_prove),
        contained=holdings.contained.files,
        unopened=holdings.unopened.total + holdings.partly_unpacked,
    )
    return WatchLine(line, lacks_tool=any(obstacle.is_missing_tool for obstacle in obstacles))


def _main_rule(policy: Policy, puid: str, group_rules: Sequence[Rule | None]) -> Rule | None:
    """Choose the rule that the line speaks for. Where paths give a format several, one that migrates comes first."""
    rules = [rule for rule in group_rules if rule]
    for rule in rules:
        if policy.migrates(rule, puid):
            return rule
    if rules:
        return rules[0]
    return policy.rule_for(puid) or policy.upcoming_rule(puid)


def _files_under_migration_rules(holdings: FormatHoldings, policy: Policy, group_rules: Sequence[Rule | None]) -> int:
    files = 0
    for group, rule in zip(holdings.groups, group_rules, strict=True):
        if rule and policy.migrates(rule, holdings.puid):
            files += group.files
    return files


def _risk(policy: Policy, rule: Rule | None, puid: str) -> Risk:
    if rule and rule.risk:
        return rule.risk
    advice = policy.feed.get(puid)
    return advice.risk if advice else Risk.UNKNOWN


def _recommendation(policy: Policy, rule: Rule | None, puid: str) -> _Recommendation:
    advice = policy.feed.get(puid)
    if rule and policy.migrates(rule, puid):
        return _Recommendation("unpack" if rule.action is Action.UNPACK else "migrate", "policy", rule.reason)
    if advice and advice.is_open and _is_left_to_feed(rule):
        return _Recommendation("decide", "feed", advice.plan)
    if rule:
        return _Recommendation("retain", "policy", rule.reason)
    if advice:
        return _Recommendation("decide" if advice.transform else "retain", "feed", advice.plan)
    if puid:
        return _Recommendation("decide", "none", NO_ADVICE)
    return _Recommendation("identify", "none", reason="")


def _is_left_to_feed(rule: Rule | None) -> bool:
    return rule is None or rule.action is Action.FOLLOW_FEED


def _obstacles_to_migrating(holdings: FormatHoldings, recipes: Recipes) -> Iterator[_Obstacle]:
    for group in holdings.groups:
        recipe = recipe_for(recipes, group)
        if not recipe:
            continue
        if recipe.missing:
            yield _Obstacle(recipe.missing, is_missing_tool=True)
        elif recipe.rule.approval or group.is_cold:
            yield _Obstacle("It needs approval.")


def _obstacles_to_proving(
    holdings: FormatHoldings, recipes: Recipes, to_prove: Sequence[ProofSummary]
) -> Iterator[_Obstacle]:
    for proof in to_prove:
        recipe = recipes.to_prove(proof.source_puid, proof.output_puid)
        if recipe and recipe.missing:
            yield _Obstacle(recipe.missing, is_missing_tool=True)
        elif proof.is_cold:
            yield _Obstacle("Proving again needs approval.")
    if any(proof.lacks_reader and proof.output_puid for proof in holdings.proofs):
        for advice in recipes.readers(holdings.puid).missing:
            yield _Obstacle(advice, is_missing_tool=True)


def _notes_on_undone(holdings: FormatHoldings) -> Iterator[str]:
    undone = [attempt for attempt in holdings.failed_attempts if attempt.kind != FAILED]
    if undone:
        latest = max(undone, key=lambda attempt: attempt.time)
        yield f"Left undone until `aipflow migrate --retry`: {counted(len(undone), 'file')}."
        yield f"The latest is in {latest.aip}, at {latest.time}: {latest.reason}."


def _notes_on_containers(holdings: FormatHoldings, recommendation: _Recommendation) -> Iterator[str]:
    unopened = holdings.unopened
    if holdings.contained.files and recommendation.action in ("migrate", "unpack"):
        yield "The rule reaches files in containers once a rule has unpacked those."
    if unopened.waiting:
        yield f"The next watch looks into {counted(unopened.waiting, 'container')}."
    if unopened.cold:
        yield f"Not looked into: {counted(unopened.cold, 'container')} in cold storage."
    if holdings.partly_unpacked:
        yield f"Not wholly unpacked: {counted(holdings.partly_unpacked, 'container')}. `aipflow show` says why."
    if unopened.with_gaps:
        yield f"Not wholly looked into: {counted(unopened.with_gaps, 'container')}."


def _notes_on_policy(
    holdings: FormatHoldings, policy: Policy, main_rule: Rule | None, group_rules: Sequence[Rule | None]
) -> Iterator[str]:
    advice = policy.feed.get(holdings.puid)
    if holdings.companions:
        yield f"Migrated as part of another file: {counted(holdings.companions, 'file')}."
    if upcoming := policy.upcoming_rule(holdings.puid):
        yield f"A rule to {upcoming.action} takes effect on {upcoming.effective}."
    uncovered = sum(group.files for group, rule in zip(holdings.groups, group_rules, strict=True) if not rule)
    if uncovered and any(group_rules):
        yield f"No rule's `paths` cover {counted(uncovered, 'file')}."
    if main_rule and main_rule.action is Action.FOLLOW_FEED and not advice:
        yield "Its rule follows the risk feed, and no feed has an entry for it."
    if advice and advice.note and _is_left_to_feed(main_rule):
        yield advice.note
