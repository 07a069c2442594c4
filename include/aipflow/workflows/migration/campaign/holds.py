"""The rules that hold migration back: a pause, the windows, the budgets and the reserve of free space."""

import shutil

from aipflow.home import Home
from aipflow.model.campaign import CampaignState, Hold, budget_text
from aipflow.model.text import size
from aipflow.workflows.migration.campaign import periods
from aipflow.workflows.migration.campaign.directions import read_directions
from aipflow.workflows.migration.campaign.ledger import Budget, Ledger, Run, RunTerms, Work, aips_in_progress
from aipflow.workflows.migration.campaign.periods import timestamp_of


class Holds:
    """Applies the rules to one run at the present moment. Each method returns None if its rule allows the work."""

    def __init__(self, home: Home, ledger: Ledger, terms: RunTerms) -> None:
        self._home = home
        self._ledger = ledger
        self._terms = terms
        self._now = periods.present()
        self.period = periods.current_period(home.settings, ledger, self._now)
        self.budget = Budget(
            aips=terms.max_aips or self.period.budget.aips, bytes=terms.max_bytes or self.period.budget.bytes
        )

    def on_starting(self) -> Hold | None:
        """Return why the run may not start."""
        hold = self.by_pause() or self.by_windows()
        if hold or not self._terms.shares_budget:
            return hold
        # Without these two, the service would go on a minute later where a run has just stopped.
        if self.period.has_hit_budget or not self.budget.allows(self.period.spent, size=0):
            return self.spent_budget()
        return self.by_reserve(self.period.needed_bytes)

    def by_cancellation(self, run: Run, aip: str) -> Hold | None:
        """Return the hold of a cancellation, of the run or of this AIP."""
        if run.is_cancelled:
            return run.hold
        if aip not in read_directions(self._home).cancelled:
            return None
        message = f"The migration of {aip} is cancelled. `aipflow migrate --reinstate` makes it due again."
        return Hold(CampaignState.CANCELLED, message)

    def by_pause(self) -> Hold | None:
        """Return the hold of a pause."""
        pause = read_directions(self._home).paused
        if not pause:
            return None
        message = f"Migration was paused {pause.credit}. `aipflow migrate --resume` lets it go on."
        return Hold(CampaignState.PAUSED, message)

    def by_windows(self) -> Hold | None:
        """Return the hold of being outside every window."""
        windows = self._home.settings.migration.parse_windows()
        if self._terms.ignore_windows or windows.is_open(self._now):
            return None
        opening = windows.next_open(self._now)
        on_the_clock = opening.astimezone(windows.zone)
        message = f"No window for migration is open. The next opens on {on_the_clock:%a %Y-%m-%d at %H:%M %Z}."
        return Hold(CampaignState.OUTSIDE_WINDOW, message, until=timestamp_of(opening))

    def spent_by(self, run: Run) -> Work:
        """Return the work that counts against the run's budget."""
        return self.period.spent if self._terms.shares_budget else run.spent

    def by_budget(self, run: Run, read_bytes: int) -> Hold | None:
        """Return the hold of a budget into which an AIP of this size does not fit."""
        return None if self.budget.allows(self.spent_by(run), read_bytes) else self.spent_budget()

    def spent_budget(self) -> Hold:
        """Return the hold of a budget that is known to be spent."""
        limits = budget_text(self.budget.aips, self.budget.bytes)
        subject = f"The budget of {limits}" if limits else "The budget of an earlier run"
        renewal = timestamp_of(periods.next_renewal(self._home.settings, self._now))
        message = f"{subject} is spent. The service starts no more before {renewal}."
        return Hold(CampaignState.BUDGET_SPENT, message, until=renewal)

    def by_reserve(self, written_bytes: int) -> Hold | None:
        """Return the hold of a disk on which writing this much, beside the work in progress, would use the reserve."""
        reserve = self._home.settings.migration.reserve_bytes
        if not reserve:
            return None
        needed = written_bytes + sum(aip.cost.written_bytes for aip in aips_in_progress(self._home, self._ledger))
        for folder in (self._home.storage, self._home.work):
            free = shutil.disk_usage(folder).free
            if free - needed < reserve:
                message = (
                    f"The disk of {folder} has {size(free)} free. Migration needs about {size(needed)}, and must "
                    f"leave {size(reserve)}. Free some space, or lower the setting migration.reserve_bytes."
                )
                return Hold(CampaignState.LOW_ON_SPACE, message)
        return None


def hold_on_service(home: Home, ledger: Ledger) -> Hold | None:
    """Return why the service may not start a run by itself now."""
    return Holds(home, ledger, RunTerms(run="", user="", is_automatic=True)).on_starting()
