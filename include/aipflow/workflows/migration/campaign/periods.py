"""When the service's budget is renewed: as a window opens or, without windows, at each scheduled technology watch."""

from datetime import UTC, datetime, timedelta

from aipflow.model.text import timestamp
from aipflow.settings import Settings
from aipflow.workflows.migration.campaign.ledger import Budget, Ledger, Period

MIDNIGHT = "0 0 * * *"  # for a home whose watch has no schedule


def present() -> datetime:
    """Return the present moment, in UTC."""
    return datetime.now(UTC)


def timestamp_of(moment: datetime) -> str:
    """Return a moment as records give it."""
    return timestamp(int(moment.timestamp()) * 10**9)


def budget_of(settings: Settings) -> Budget:
    """Return the budget in the settings."""
    return Budget(aips=settings.migration.max_aips, bytes=settings.migration.max_bytes)


def current_period(settings: Settings, ledger: Ledger, now: datetime) -> Period:
    """Return the ledger's period, after replacing it if it is over or the budget in the settings has changed."""
    start = timestamp_of(_last_renewal(settings, now))
    budget = budget_of(settings)
    if start > ledger.period.start or budget != ledger.period.budget:
        ledger.period = Period(start=start, budget=budget)
    return ledger.period


def next_renewal(settings: Settings, moment: datetime) -> datetime:
    """Return when the budget is first renewed after this moment."""
    if windows := settings.migration.parse_windows():
        return windows.next_start(moment)
    from croniter import croniter  # slow to import

    renewal: datetime = croniter(_renewal_schedule(settings), moment).get_next(datetime)
    return renewal


def _renewal_schedule(settings: Settings) -> str:
    """Return the watch's schedule, or midnight if it has none. A date such as 30 February is a way to say never."""
    from croniter import CroniterBadDateError, croniter  # slow to import

    schedule = settings.schedules.watch or MIDNIGHT
    try:
        croniter(schedule).get_next()
    except CroniterBadDateError:
        return MIDNIGHT
    return schedule


def _last_renewal(settings: Settings, moment: datetime) -> datetime:
    if windows := settings.migration.parse_windows():
        return windows.last_start(moment)
    from croniter import croniter  # slow to import

    just_after = moment.replace(microsecond=0) + timedelta(seconds=1)  # as `get_prev` leaves out the moment itself
    renewal: datetime = croniter(_renewal_schedule(settings), just_after).get_prev(datetime)
    return renewal
