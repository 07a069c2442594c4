"""The watch's report: the holdings by format and risk, from the catalogue alone."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from aipflow.catalogue.containers import ContainedFiles, UnopenedCounts
from aipflow.formats.shipped_rules import lacking_notice
from aipflow.model.finding import Finding, warning
from aipflow.model.outcome import WatchReport
from aipflow.model.policy import Risk
from aipflow.model.text import counted
from aipflow.repository.holdings import Holdings
from aipflow.workflows.migration.campaign.dag_runs import queue_what_is_due
from aipflow.workflows.migration.due import attempts_held_back
from aipflow.workflows.migration.recipes import Recipes
from aipflow.workflows.watch.inspection import inspect_containers
from aipflow.workflows.watch.line import FormatHoldings, WatchLine, line_of
from aipflow.workflows.watch.stamp import mark_seen

HIGHEST_RISK_FIRST = (Risk.HIGH, Risk.MODERATE, Risk.UNKNOWN, Risk.LOW)
GAPS_SHOWN = 100
NONE_CONTAINED = ContainedFiles(files=0, bytes=0, aips=0)
NONE_UNOPENED = UnopenedCounts(waiting=0, cold=0, with_gaps=0)


def watch_and_queue(holdings: Holdings) -> tuple[WatchReport, int]:
    """Run the watch, and queue what is due. Return the report, and for how many entries a run should start."""
    holdings.finish_interrupted_work()  # first, as creating the catalogue counts as a change that calls for a watch
    mark_seen(holdings.home, "watched")
    recipes = Recipes.load(holdings.home)
    report = inspect_and_watch(holdings, recipes)
    return report, queue_what_is_due(holdings, recipes)


def inspect_and_watch(holdings: Holdings, recipes: Recipes) -> WatchReport:
    """Inspect the containers that are new, and then return the report."""
    findings = inspect_containers(holdings)
    return report_of(holdings, recipes, watch_lines(holdings, recipes), findings)


def watch(holdings: Holdings, recipes: Recipes) -> WatchReport:
    """Return the report, from what the catalogue knows already."""
    return report_of(holdings, recipes, watch_lines(holdings, recipes))


def watch_lines(holdings: Holdings, recipes: Recipes) -> list[WatchLine]:
    """Return a line for each format that is held: the highest risk first, and then the most files."""

    def rank(line: WatchLine) -> tuple[int, int, str]:
        return HIGHEST_RISK_FIRST.index(Risk(line.format.risk)), -line.format.files, line.format.puid

    lines = [line_of(of_format, recipes) for of_format in _holdings_by_format(holdings, recipes)]
    return sorted(lines, key=rank)


def report_of(
    holdings: Holdings, recipes: Recipes, lines: Sequence[WatchLine], findings: Sequence[Finding] = ()
) -> WatchReport:
    """Make a report of these lines, with the reviews that are due and the findings on the policy and containers."""
    policy = recipes.policy
    findings = [*recipes.findings, *findings, *_gap_warnings(holdings)]
    if notice := lacking_notice(policy.rules):
        findings.append(warning("WATCH-POLICY", holdings.home.policy_file.name, notice))
    reviews = holdings.synced_catalogue().formats.reviews_due(policy.today.isoformat())
    return WatchReport(formats=[line.format for line in lines], reviews=reviews, findings=findings)


def _holdings_by_format(holdings: Holdings, recipes: Recipes) -> Iterator[FormatHoldings]:
    catalogue = holdings.synced_catalogue()
    policy = recipes.policy
    groups = defaultdict(list)
    for group in catalogue.formats.groups(policy.formats_with_path_rules):
        if group.is_payload or policy.rule_for(group.puid, group.place, is_payload=False):
            groups[group.puid].append(group)
    contained = catalogue.containers.contained()
    unopened = catalogue.containers.unopened()
    names = catalogue.formats.names()
    aip_counts = catalogue.formats.aips_by_format()
    proofs = catalogue.proofs.totals()
    failed_attempts = attempts_held_back(holdings, recipes)

    for puid in groups.keys() | contained.keys():
        # Groups name their AIPs only for a format that is listed file by file, which may include metadata files.
        named_aips = {group.aip for group in groups[puid] if group.aip}
        yield FormatHoldings(
            puid=puid,
            name=names[puid],
            aips=len(named_aips) or aip_counts.get(puid, 0),
            groups=groups[puid],
            failed_attempts=[attempt for attempt in failed_attempts if attempt.puid == puid],
            proofs={proof: files for proof, files in proofs.items() if proof.source_puid == puid},
            contained=contained.get(puid, NONE_CONTAINED),
            unopened=unopened.get(puid, NONE_UNOPENED),
        )


def _gap_warnings(holdings: Holdings) -> Iterator[Finding]:
    gaps = holdings.synced_catalogue().containers.gaps(GAPS_SHOWN + 1)
    for gap in gaps[:GAPS_SHOWN]:
        message = f"Not all that it holds is counted: {'; '.join(gap.reasons)}."
        yield warning("WATCH-CONTAINER", f"{gap.aip}: {gap.path}", message)
    if len(gaps) > GAPS_SHOWN:
        message = f"Only the first {counted(GAPS_SHOWN, 'container')} with gaps are named. Each format counts all."
        yield warning("WATCH-CONTAINER", "containers", message)
