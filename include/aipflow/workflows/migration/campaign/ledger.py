"""The count of what each run has done and is doing, which all processes that migrate share.

It is one small file in the home's state, so that rebuilding the catalogue renews no budget.
"""

import re
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import msgspec
from msgspec import Struct, field

from aipflow.errors import EnvironmentFault, WrongCall
from aipflow.home import Home
from aipflow.model.campaign import CampaignState, Hold, MigrationStopped
from aipflow.model.text import timestamp
from aipflow.system.disk import locked, write_atomically

ENDED_RUNS_KEPT = 20
# The two parts of a DAG's run, which end separately.
READY = "ready"
AFTER_APPROVAL = "after approval"
INTERRUPTED = Hold(CampaignState.FAILED, "It failed or was interrupted.")


class Work(Struct):
    """A number of AIPs, and the bytes of their files that were to be converted."""

    aips: int = 0
    bytes: int = 0

    def add(self, size: int) -> None:
        """Count one more AIP."""
        self.aips += 1
        self.bytes += size


class Budget(Struct, frozen=True):
    """The most work that may be started. Zero means no limit."""

    aips: int = 0
    bytes: int = 0

    def allows(self, spent: Work, size: int) -> bool:
        """Tell whether one more AIP fits. The first always does, or one larger than the budget would wait for ever."""
        if not spent.aips:
            return True
        fits_aips = not self.aips or spent.aips < self.aips
        fits_bytes = not self.bytes or spent.bytes + size <= self.bytes
        return fits_aips and fits_bytes


class Cost(Struct, frozen=True):
    """What one AIP's migration reads, and is expected to write."""

    read_bytes: int
    written_bytes: int


class StartedAip(Struct, frozen=True):
    """An AIP that has been charged to a run, and is not finished."""

    worker: str
    cost: Cost


class RunTerms(Struct, frozen=True, kw_only=True):
    """Who started a run, and what it may do. Raises `WrongCall` for a budget that allows nothing."""

    run: str
    user: str
    dag: str = ""
    is_automatic: bool = False  # no person started it
    max_aips: int | None = None  # these two take the place of the settings
    max_bytes: int | None = None
    ignore_windows: bool = False

    def __post_init__(self) -> None:
        for name, limit in (("AIPs", self.max_aips), ("bytes", self.max_bytes)):
            if limit is not None and limit < 1:
                raise WrongCall(f"A budget of {limit} {name} allows nothing. Give 1 or more, or leave it out.")

    @property
    def has_own_budget(self) -> bool:
        return bool(self.max_aips or self.max_bytes)

    @property
    def shares_budget(self) -> bool:
        """Whether the run gets only what is left of the period's budget."""
        return self.is_automatic and not self.has_own_budget


def parse_limit(name: str, value: object) -> int | None:
    """Return a budget's limit from a form or a template, or None if it is empty. Raises `WrongCall`."""
    text = str(value).strip()
    if text in ("", "None"):
        return None
    if not re.fullmatch(r"[1-9][0-9]{0,17}", text):
        raise WrongCall(f'{name} must be a whole number from 1 up, and not "{text}".')
    return int(text)


class Run(Struct, kw_only=True):
    """One run of migration. A run of a DAG has several workers, and any other has only its `worker`."""

    terms: RunTerms
    worker: str = ""
    started: str = field(default_factory=timestamp)
    ended: str | None = None
    open_parts: set[str] = field(default_factory=set)  # of a DAG's run: those that have not reached their report
    spent: Work = field(default_factory=Work)
    done: Work = field(default_factory=Work)
    failed: int = 0  # of the AIPs that are done, those in which a file failed
    started_aips: dict[str, StartedAip] = field(default_factory=dict)
    unfinished: dict[str, int] = field(default_factory=dict)  # how many AIPs are left, by batch
    hold: Hold | None = None  # the latest that stopped any of it

    @property
    def left(self) -> int:
        return sum(self.unfinished.values())

    @property
    def is_cancelled(self) -> bool:
        return self.hold is not None and self.hold.state is CampaignState.CANCELLED

    @property
    def is_notable(self) -> bool:
        """Whether it had anything to do, and is not one of the many that ingests make."""
        is_at_ingest = self.terms.is_automatic and not self.terms.dag
        return bool(self.done.aips or self.left or self.is_cancelled) and not is_at_ingest

    def note_left(self, batch: str, left: int) -> None:
        """Record how many AIPs of a batch are left."""
        if left:
            self.unfinished[batch] = left
        else:
            self.unfinished.pop(batch, None)

    def end(self) -> None:
        """Record that no more of the run will be done."""
        self.ended = timestamp()
        self.open_parts.clear()
        if self.left and not self.hold:
            self.hold = INTERRUPTED

    def stopped(self) -> MigrationStopped | None:
        """Return why the run has left AIPs undone, if something has stopped it."""
        hold = self.hold
        if not hold or not (self.left or self.is_cancelled):
            return None
        return MigrationStopped(
            reason=hold.state, message=hold.message, until=hold.until, done=self.done.aips, left=self.left
        )


class Period(Struct):
    """The time in which the service may spend one budget."""

    start: str = ""
    budget: Budget = Budget()  # of the settings; when they change, a new period begins
    spent: Work = field(default_factory=Work)  # by every run, including those that a person started
    has_hit_budget: bool = False  # a run has stopped at its own budget, or at this one
    needed_bytes: int = 0  # by the AIP that the reserve of free space has stopped


class Progress(Struct):
    """The work since nothing was last left."""

    done: Work = field(default_factory=Work)
    failed: int = 0
    seconds: float = 0  # in which any worker was at work
    last_finish: float = 0
    is_complete: bool = False


class Ledger(Struct):
    """The runs by their IDs, oldest first, and what they add up to."""

    runs: dict[str, Run] = field(default_factory=dict)
    period: Period = field(default_factory=Period)
    progress: Progress = field(default_factory=Progress)
    put_off_at: float = 0  # when work was last held back, if the service has not come back to it since
    obstacles: set[str] = field(default_factory=set)  # damaged or oversized AIPs, which go last in a run

    def open_runs(self) -> dict[str, Run]:
        """Return the runs that have not ended."""
        return {run_id: run for run_id, run in self.runs.items() if not run.ended}


def read_ledger(home: Home) -> Ledger:
    """Return the ledger, in which any command that was killed has ended."""
    path = _ledger_file(home)
    try:
        ledger = msgspec.json.decode(path.read_bytes(), type=Ledger)
    except FileNotFoundError:
        return Ledger()
    except msgspec.DecodeError as error:
        advice = "Delete it. That forgets only the progress of migration, and what is spent of its budget."
        raise EnvironmentFault(f"{path} is damaged: {error}. {advice}") from error
    for run in ledger.open_runs().values():
        if run.worker and not is_alive(home, run.worker):
            run.end()
    return ledger


@contextmanager
def editing_ledger(home: Home) -> Iterator[Ledger]:
    """Yield the ledger while nobody else can change it, and then save it. The block must wait for no other lock."""
    with locked(_lock_file(home)):
        ledger = read_ledger(home)
        before = msgspec.json.encode(ledger)
        yield ledger
        _forget_old_runs(ledger)
        after = msgspec.json.encode(ledger)
        if after != before:
            write_atomically(_ledger_file(home), after)


def _forget_old_runs(ledger: Ledger) -> None:
    """Drop the runs that have ended, but for the latest notable ones."""
    ended = {run_id: run for run_id, run in ledger.runs.items() if run.ended}
    notable = [run_id for run_id, run in ended.items() if run.is_notable]
    notable.sort(key=lambda run_id: ended[run_id].ended or "")
    for run_id in ended.keys() - notable[-ENDED_RUNS_KEPT:]:
        del ledger.runs[run_id]


@contextmanager
def registered_worker(home: Home) -> Iterator[str]:
    """Yield a new name, for which `is_alive` is true until the block or this process ends."""
    name = uuid.uuid4().hex
    folder = _workers_folder(home)
    with ExitStack() as stack:
        with locked(_lock_file(home)):  # so that nobody takes the new file for a dead worker's
            folder.mkdir(exist_ok=True)
            for path in folder.iterdir():
                if not is_alive(home, path.name):
                    path.unlink(missing_ok=True)
            stack.enter_context(locked(folder / name))
        stack.callback((folder / name).unlink, missing_ok=True)
        yield name


def is_cancelled(home: Home, run_id: str) -> bool:
    """Tell whether a run has been cancelled."""
    run = read_ledger(home).runs.get(run_id)
    return run is not None and run.is_cancelled


def is_alive(home: Home, worker: str) -> bool:
    """Tell whether a worker is still at work."""
    path = _workers_folder(home) / worker
    if not path.exists():
        return False
    try:
        with locked(path, wait=False):
            return False
    except BlockingIOError:
        return True


def aips_in_progress(home: Home, ledger: Ledger) -> list[StartedAip]:
    """Return the AIPs that are being migrated at this moment."""
    started = [aip for run in ledger.runs.values() for aip in run.started_aips.values()]
    return [aip for aip in started if is_alive(home, aip.worker)]


def _ledger_file(home: Home) -> Path:
    return home.state / "migration-ledger.json"


def _lock_file(home: Home) -> Path:
    return home.state / "migration-ledger.lock"


def _workers_folder(home: Home) -> Path:
    return home.state / "migration-workers"
