"""The holdings by format and risk, from the catalogue alone."""

from collections import Counter, defaultdict

from aipflow.catalogue.formats import Group
from aipflow.model.outcome import FormatAtRisk, WatchReport
from aipflow.model.policy import Risk
from aipflow.workflows.holdings import Holdings
from aipflow.workflows.migration.recipes import Recipes
from aipflow.workflows.watch.due import due_aips, recipe_for, standing
from aipflow.workflows.watch.stamp import mark_seen

UNKNOWN = "UNKNOWN"
GRAVEST_FIRST = (Risk.HIGH, Risk.MODERATE, Risk.UNKNOWN, Risk.LOW)


def watch_and_queue(holdings: Holdings) -> tuple[WatchReport, int]:
    """Gives the report, and how many migrations wait for a run to take them."""
    holdings.catalogue()
    mark_seen(holdings.home, "watched")
    recipes = Recipes(holdings.home)
    return watch(holdings, recipes), holdings.catalogue().queue.refill(due_aips(holdings, recipes).runnable)


def watch(holdings: Holdings, recipes: Recipes) -> WatchReport:
    index, policy = holdings.catalogue().formats, recipes.policy
    by_format = defaultdict(list)
    for group in index.groups(policy.told_by_path):
        if group.is_payload or policy.rule_for(group.puid, group.place, is_payload=False):
            by_format[group.puid].append(group)
    names, aips = index.names(), index.aips_by_format()
    failed = Counter(halt.puid for halt in standing(holdings, recipes))
    lines = []
    for puid, groups in by_format.items():
        held_in = len({group.aip for group in groups}) if groups[0].aip else aips[puid]
        lines.append(_line(recipes, puid, names[puid], groups, held_in, failed[puid]))
    lines.sort(key=lambda line: (GRAVEST_FIRST.index(Risk(line.risk)), -line.files, line.puid))
    return WatchReport(lines, index.reviews_due(policy.today.isoformat()), recipes.findings)


def _line(recipes: Recipes, puid: str, name: str, groups: list[Group], aips: int, failed: int) -> FormatAtRisk:
    policy, advice = recipes.policy, recipes.policy.feed.get(puid)
    migrating = [(g, rule) for g in groups if (rule := recipes.rule_to_migrate(puid, g.place, is_payload=g.is_payload))]
    due = [(group, recipe) for group in groups if (recipe := recipe_for(recipes, group))]
    coming = policy.coming(puid)
    rule = migrating[0][1] if migrating else policy.rule_for(puid, groups[0].place) or coming

    if rule:
        action, source, reason = "migrate" if policy.migrates(rule, puid) else "retain", "policy", rule.reason
    elif advice:
        action, source, reason = "decide" if advice.transform else "retain", "feed", advice.plan
    else:
        action, source, reason = "none" if puid else "identify", "none", ""
    waiting = max(sum(group.files for group, _ in due) - failed, 0)
    notes = [recipe.missing or "It needs approval." * (recipe.rule.approval or group.is_cold) for group, recipe in due]
    notes = [
        *notes * bool(waiting),
        *([f"A rule to {coming.action} takes effect on {coming.effective}."] if coming else []),
    ]
    return FormatAtRisk(
        puid or UNKNOWN,
        name,
        ((rule and rule.risk) or (advice and advice.risk) or Risk.UNKNOWN).value,
        action,
        sum(group.files for group in groups),
        aips,
        sum(group.bytes for group in groups),
        source,
        rule.target if rule and action == "migrate" else None,
        reason,
        sum(group.files for group, _ in migrating) - sum(group.files for group, _ in due),
        waiting,
        failed,
        " ".join(dict.fromkeys(filter(None, notes))),
    )
