"""Totals that only ever grow, whatever is purged from the archive or cleaned from Airflow's database."""

from enum import StrEnum

from msgspec import Struct, field

# The upper bounds of every histogram's buckets, in seconds: from a tenth of a second to three days.
BUCKET_BOUNDS = (0.1, 0.5, 2, 10, 30, 60, 300, 900, 3600, 14_400, 86_400, 259_200)


class RunOutcome(StrEnum):
    """How a run of a DAG ended."""

    SUCCESS = "success"
    PARTIAL = "partial"  # it failed only to report a delivery that was not stored, or a file that was not migrated
    FAILED = "failed"
    CANCELLED = "cancelled"  # a person ended it, by marking it as failed or as a success


class Durations(Struct):
    """A histogram of durations."""

    count: int = 0
    total_seconds: float = 0.0
    at_most: dict[float, int] = {}  # how many took at most so many seconds

    def add(self, seconds: float) -> None:
        """Count one more duration."""
        self.count += 1
        self.total_seconds += seconds
        for bound in BUCKET_BOUNDS:
            if seconds <= bound:
                self.at_most[bound] = self.at_most.get(bound, 0) + 1


class DeliveryCounters(Struct):
    """The deliveries that have ended. All but `by_status` count only those that were stored."""

    by_status: dict[str, int] = {}
    files: int = 0
    bytes: int = 0
    durations: Durations = field(default_factory=Durations)
    step_durations: dict[str, Durations] = {}


class RunCounters(Struct):
    """The runs of one DAG that have ended. Times are in seconds since 1970, and 0 means never."""

    by_outcome: dict[RunOutcome, int] = {}
    durations: Durations = field(default_factory=Durations)
    last_success: float = 0.0
    # When it was last known that no success was owed: the DAG was new or paused, or a person cancelled its run.
    last_excused: float = 0.0
    cancelled_runs: list[str] = []  # the IDs of the latest few
