"""The figures that are summed over the whole catalogue, which takes seconds in a large archive."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from aipflow.errors import BadSettings
from aipflow.model.campaign import CampaignState, CampaignStatus
from aipflow.model.outcome import FormatAtRisk, WatchReport
from aipflow.model.overview import STEPS, Concern, CopySummary, Day, HealthPart
from aipflow.model.text import counted, date_of, days_ago
from aipflow.repository.holdings import Holdings
from aipflow.workflows.copies.status import concerns_of_copies, copy_summaries
from aipflow.workflows.health.parts import Reading
from aipflow.workflows.migration.campaign.status import campaign_status
from aipflow.workflows.migration.recipes import Recipes
from aipflow.workflows.watch.line import WatchLine
from aipflow.workflows.watch.report import report_of, watch_lines

DAYS_SHOWN = 30
DELIVERIES_TIMED = 100
# The states of migration that only a person can end.
STATES_OF_CONCERN = (CampaignState.PAUSED, CampaignState.CANCELLED, CampaignState.LOW_ON_SPACE)


class CatalogueFigures(NamedTuple):
    """The sums over the catalogue, and the concerns that they raise. The fields mean what they do in `Health`."""

    counted_at: float
    aips: int
    files: int
    deliveries: dict[str, int]
    days: list[Day]
    step_seconds: dict[str, float]
    copies: list[CopySummary]
    formats: list[FormatAtRisk] | None  # None if the policy cannot be read
    campaign: CampaignStatus | None
    concerns: list[Concern]
    unreadable: list[HealthPart]


def count_figures(holdings: Holdings) -> CatalogueFigures:
    """Sum up the catalogue as it is now."""
    counted_at = time.time()
    catalogue = holdings.synced_catalogue()
    aips, files = catalogue.totals()
    copies = copy_summaries(holdings)
    reading = Reading()
    reading.concerns += concerns_of_copies(holdings, copies)
    try:
        recipes = Recipes.load(holdings.home, refresh=False)
        formats = _watch_formats(holdings, recipes, reading)
        campaign = _campaign(holdings, recipes, reading)
    except BadSettings as error:
        text = f"No format is watched or migrated until this is fixed: {error}"
        reading.concerns.append(Concern("policy", is_grave=True, text=text))
        reading.unreadable += [HealthPart.POLICY, HealthPart.CAMPAIGN]
        formats = None
        campaign = None
    return CatalogueFigures(
        counted_at=counted_at,
        aips=aips,
        files=files,
        deliveries=catalogue.deliveries.totals(),
        days=list(_days(holdings)),
        step_seconds=_mean_step_seconds(holdings),
        copies=copies,
        formats=formats,
        campaign=campaign,
        concerns=reading.concerns,
        unreadable=reading.unreadable,
    )


def _campaign(holdings: Holdings, recipes: Recipes, reading: Reading) -> CampaignStatus | None:
    """Return the state of migration, and add the concern that it may raise."""
    campaign = reading.attempt(HealthPart.CAMPAIGN, lambda: campaign_status(holdings, recipes))
    if campaign and campaign.state in STATES_OF_CONCERN:
        reading.concerns.append(Concern("campaign", is_grave=False, text=campaign.message))
    return campaign


def _watch_formats(holdings: Holdings, recipes: Recipes, reading: Reading) -> list[FormatAtRisk]:
    """Return the watch's line for each format, and add the concerns that its report raises."""
    lines = watch_lines(holdings, recipes)
    report = report_of(holdings, recipes, lines)
    reading.concerns += [Concern(kind, is_grave=False, text=text) for kind, text in _format_notices(report, lines)]
    return report.formats


def _format_notices(report: WatchReport, lines: Sequence[WatchLine]) -> Iterator[tuple[str, str]]:
    """Yield the kind and the text of each concern in the watch's report."""
    if failed := sum(line.failed - line.rejected for line in report.formats):
        yield "migration", f"The migration of {counted(failed, 'file')} failed or was rejected by its proof."
    if to_decide := sum(1 for line in report.formats if line.action == "decide"):
        yield "decision", f"A decision is needed on {counted(to_decide, 'format')}."
    lacking_tools = [line.format for line in lines if line.lacks_tool]
    for note in dict.fromkeys(line.note for line in lacking_tools if line.due or line.to_prove):
        yield "tool", f"Migrations are pending. {note}"
    if undecided := sum(line.undecided for line in report.formats):
        yield "proof", f"Neither verified nor accepted: {counted(undecided, 'migrated file')}."
    if unopened := sum(line.unopened for line in report.formats):
        yield "container", f"The watch has not seen all that is in {counted(unopened, 'container')}."
    for finding in report.findings:
        if finding.rule == "WATCH-POLICY":
            yield "policy", finding.message
    if report.reviews:
        yield "review", f"The retention review of {counted(len(report.reviews), 'AIP')} is due."


def _mean_step_seconds(holdings: Holdings) -> dict[str, float]:
    entries, _ = holdings.synced_catalogue().deliveries.page("stored", offset=0, limit=DELIVERIES_TIMED)
    if not entries:
        return {}
    return {step: round(fmean(entry.seconds.get(step, 0) for entry in entries), 3) for step in STEPS}


def _days(holdings: Holdings) -> Iterator[Day]:
    """Yield the figures of each recent day, oldest first."""
    catalogue = holdings.synced_catalogue()
    dates = [date_of(days_ago(number)) for number in reversed(range(DAYS_SHOWN))]
    deliveries = Counter(catalogue.deliveries.by_day(since=dates[0]))
    growth = catalogue.copies.growth()
    for date in dates:
        yield Day(
            day=date,
            stored=deliveries[date, "stored"],
            refused=deliveries[date, "refused"] + deliveries[date, "failed"],
            bytes=sum(size for stored_on, size in growth if stored_on <= date),
        )
