"""What the dashboard and its API show."""

import time
from enum import StrEnum
from typing import NamedTuple

from msgspec import Struct

from aipflow.model.campaign import CampaignStatus
from aipflow.model.counters import DeliveryCounters, Durations, RunOutcome

STEPS = ("receive", "check", "identify", "package", "store")


class Search(Struct, frozen=True):
    """The conditions of a search of the holdings. An empty one matches every AIP."""

    words: str = ""
    format: str = ""
    kind: str = ""
    flagged: bool = False


class DeliveryEntry(Struct, frozen=True):
    """One delivery in the list of those that have ended or are under way."""

    job: str
    name: str
    status: str  # as an ingest gives it; or, until it has ended, the step that it is at
    user: str
    finished: str = ""
    id: str = ""
    title: str = ""
    problem: str = ""  # the first finding that blocks it
    version: int = 0
    seconds: dict[str, float] = {}


class CopySummary(Struct, frozen=True):
    """The state of the storage or of one replica, summed over its AIPs."""

    copy: str
    aips: int
    bytes: int
    behind: int
    damaged: int
    due: int  # for an audit
    overdue: int
    oldest_check: str
    verified: int = 0  # by an audit that is not yet due again
    never_audited: int = 0  # and so verified only as they were written
    cold: int = 0
    diverged: int = 0
    unknown: int = 0  # that could not be read
    purges_pending: int = 0
    trouble: str = ""  # what was last wrong with the copy as a whole
    is_compared: bool = True  # false for a replica that may have changed since all of it was last compared


class CopyOfAip(Struct, frozen=True):
    """The state of one copy of one AIP."""

    copy: str
    # intact, repaired, cold, never audited, audit due, behind, unavailable, not compared, damaged, diverged or unknown
    status: str
    version: int = 0
    checked: str = ""
    detail: str = ""  # what was found, a line for each finding


class Concern(Struct, frozen=True):
    """Something that needs a person's attention."""

    kind: str
    is_grave: bool
    text: str
    subject: str = ""  # the job, AIP or run that it is about


class Day(Struct, frozen=True):
    """One day's deliveries, and the size of the storage at its end."""

    day: str
    stored: int
    refused: int  # or failed
    bytes: int  # in the storage at its end


class TaskFailure(NamedTuple):
    """A task that failed, and why."""

    task: str
    reason: str
    instances: int = 1  # of a mapped task, how many failed for this reason


class DagState(Struct, frozen=True, kw_only=True):
    """The state of one of aipflow's DAGs. Times are in seconds since 1970, and 0 means never."""

    name: str
    is_loaded: bool
    is_paused: bool
    active_runs: int
    run: str  # the ID of the latest that has ended, which the next four fields describe
    outcome: RunOutcome | None
    completed: float
    failures: list[TaskFailure]
    stopped_early: str  # why, if it left work for a later run
    last_success: float
    success_due: float | None  # None if it is paused, or does not run by the clock
    runs: dict[RunOutcome, int]
    durations: Durations

    @property
    def is_late(self) -> bool:
        return self.success_due is not None and self.success_due < time.time()


class Backlog(Struct, frozen=True):
    """The deliveries that wait in the inbox."""

    waiting: dict[str, int]  # by cause
    stuck: dict[str, int]  # likewise, those that should have been taken by now
    oldest_seconds: float  # since the one that has waited longest last changed
    is_paused: bool
    prefix_errors: dict[str, str]  # for each watched prefix that has been polled, why it could not be listed, or ""


class Disk(Struct, frozen=True):
    """The disk that holds one of the home's folders."""

    name: str  # storage, home or inbox
    size_bytes: int
    free_bytes: int


class HealthPart(StrEnum):
    """A source of figures that can be unreadable while the others are not."""

    ARCHIVE = "archive"  # the storage and the catalogue, without which there is no `Health`
    AIRFLOW = "airflow"
    CAMPAIGN = "campaign"
    COUNTERS = "counters"
    DISKS = "disks"
    INBOX = "inbox"
    POLICY = "policy"
    WORK = "work"


class Health(Struct, frozen=True, kw_only=True):
    """All that the Health page and the metrics show. A figure is None if its part is among the `unreadable`."""

    ok: bool
    concerns: list[Concern]
    unreadable: list[HealthPart]
    counted_at: float  # when the catalogue's sums were taken, in seconds since 1970
    aips: int
    files: int
    deliveries: dict[str, int]  # that the catalogue lists, by status
    days: list[Day]
    step_seconds: dict[str, float]  # the mean, over the last hundred deliveries that were stored
    counters: DeliveryCounters | None
    in_inbox: int | None
    inbox: Backlog | None
    under_way: int | None
    failed_runs: int | None
    dags: list[DagState] | None
    copies: list[CopySummary]
    free_bytes: int
    disks: list[Disk]
    campaign: CampaignStatus | None
    migrations_due: int | None
    migrations_failed: int | None  # with those that were rejected
    migrations_rejected: int | None
    migrations_rolled_back: int | None
    migrated: dict[str, int]  # the current results of migrations, by grade
    proofs_due: int | None
    containers_unopened: int | None  # of which some or all was not looked into
