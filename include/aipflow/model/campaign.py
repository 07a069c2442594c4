"""The state and progress of migration as a whole. Each field is also a field of the JSON."""

from enum import StrEnum

from msgspec import Struct

from aipflow.model.outcome import Migrated
from aipflow.model.text import counted, size, tallied


class CampaignState(StrEnum):
    """What migration is doing, or why it is not. The last three describe only a run that has ended."""

    IDLE = "idle"  # nothing is left that could go ahead
    DUE = "due"  # work is left, nothing holds it back, and nothing is doing it
    RUNNING = "running"
    PAUSED = "paused"
    CANCELLED = "cancelled"
    OUTSIDE_WINDOW = "outside_window"
    BUDGET_SPENT = "budget_spent"
    LOW_ON_SPACE = "low_on_space"
    FAILED = "failed"
    PARTIAL = "partial"  # it reached every AIP, but a file failed
    COMPLETE = "complete"

    @property
    def is_deliberate(self) -> bool:
        """Whether work is held back because a person or the settings say so, which is no reason for an alert."""
        return self in (self.PAUSED, self.CANCELLED, self.OUTSIDE_WINDOW, self.BUDGET_SPENT)

    @property
    def is_temporary(self) -> bool:
        """Whether the service goes on by itself once what holds the work back has passed."""
        return self in (self.PAUSED, self.OUTSIDE_WINDOW, self.BUDGET_SPENT, self.LOW_ON_SPACE)

    @property
    def label(self) -> str:
        return self.replace("_", " ")


class CampaignAction(StrEnum):
    """What a person can do to migration as a whole."""

    PAUSE = "pause"
    RESUME = "resume"
    CANCEL = "cancel"
    REINSTATE = "reinstate"  # what was cancelled


class CampaignDecision(Struct, frozen=True):
    """Who paused, resumed, cancelled or reinstated migration, when and why."""

    action: CampaignAction
    user: str
    time: str
    reason: str
    aips: int = 0  # how many were cancelled or reinstated

    @property
    def credit(self) -> str:
        """Who, when and why, as in "by kim at 2030-01-05T20:00:00Z (disks are replaced)"."""
        reason = f" ({self.reason})" if self.reason else ""
        return f"by {self.user} at {self.time}{reason}"


class Hold(Struct, frozen=True):
    """A reason why no further AIP may be migrated now."""

    state: CampaignState
    message: str
    until: str | None = None  # when it ends by itself, if it does


class MigrationStopped(Struct, frozen=True, kw_only=True):
    """Why a run stopped before its end, and how many of its AIPs are done and left."""

    status: str = "stopped"  # which tells it from an AIP's result, among lines of JSON
    reason: CampaignState
    message: str
    done: int
    left: int
    until: str | None = None

    @property
    def summary(self) -> str:
        return f"Stopped with {counted(self.done, 'AIP')} done and {self.left:,} left. {self.message}"


class MigrationResults(list[Migrated]):
    """The result for each AIP that a run reached. `stopped` says why it did not reach the rest, or is None."""

    stopped: MigrationStopped | None = None


class RunSummary(Struct, frozen=True):
    """One run of migration: a command, a run of the DAG, or the migration at an ingest."""

    run: str
    user: str
    started: str
    ended: str | None
    state: CampaignState
    message: str  # why it stopped, if it did so early, or what it waits for
    done: int
    bytes: int
    failed: int  # of `done`, those in which a file failed
    left: int


class CampaignStatus(Struct, frozen=True, kw_only=True):
    """The state and progress of migration. Counts are of AIPs, and bytes are those of the files to convert."""

    state: CampaignState
    message: str
    until: str | None  # when a closed window or a spent budget stops holding the work back
    done: int  # since nothing was last left
    done_bytes: int
    failed: int  # of `done`, those in which a file failed
    left: int  # those that can go ahead, so not the next three
    awaiting_approval: int
    lacking_tools: int
    cancelled: int
    aips_per_hour: float | None  # while it works
    bytes_per_hour: float | None
    expected_end: str | None
    paused: CampaignDecision | None
    windows: list[str]
    timezone: str
    max_aips: int | None
    max_bytes: int | None
    reserve_bytes: int | None
    runs: list[RunSummary]  # the newest first
    decisions: list[CampaignDecision]  # likewise

    @property
    def progress(self) -> str:
        """The progress in one line, without what is not known."""
        parts = [f"{counted(self.done, 'AIP')} done ({size(self.done_bytes)})", f"{self.left:,} left"]
        if self.aips_per_hour is not None:
            parts.append(f"{self.aips_per_hour:,.1f} an hour")
        if self.expected_end:
            parts.append(f"expected to end at {self.expected_end}")
        return ", ".join(parts)

    @property
    def percent_done(self) -> int:
        total = self.done + self.left
        return 100 * self.done // total if total else 100

    @property
    def budget(self) -> str:
        """The budget of the settings, in words."""
        return budget_text(self.max_aips, self.max_bytes)

    @property
    def set_aside(self) -> str:
        """The AIPs that are due but cannot go ahead, in words."""
        return tallied(
            awaiting_approval=self.awaiting_approval, lacking_tools=self.lacking_tools, cancelled=self.cancelled
        )


def budget_text(max_aips: int | None, max_bytes: int | None) -> str:
    """Return a budget in words, as in "50 AIPs or 2.0 GB". It is empty if there is no limit."""
    limits = []
    if max_aips:
        limits.append(counted(max_aips, "AIP"))
    if max_bytes:
        limits.append(size(max_bytes))
    return " or ".join(limits)
