"""Keeping the counters for the metrics, in two small files in the home's state folder.

They are not derived from the catalogue or from Airflow's database, because both of those shrink.
"""

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from aipflow.errors import EnvironmentFault
from aipflow.home import Home
from aipflow.model.counters import DeliveryCounters, Durations, RunCounters, RunOutcome
from aipflow.model.outcome import Status
from aipflow.repository.holdings import Holdings
from aipflow.system.disk import locked, write_atomically

Counters = TypeVar("Counters")

CANCELLED_RUNS_KEPT = 20

log = logging.getLogger(__name__)


class _CounterFile(Generic[Counters]):
    """A JSON file of counters that several processes add to."""

    def __init__(self, path: Path, kind: type[Counters]) -> None:
        self.path = path
        self._kind = kind

    def read(self) -> Counters:
        """Return the counters, which are empty if there is no file yet. Raises EnvironmentFault if it is damaged."""
        if not self.path.exists():
            return self._kind()
        try:
            return msgspec.json.decode(self.path.read_bytes(), type=self._kind)
        except (msgspec.DecodeError, UnicodeError) as error:
            raise EnvironmentFault(f"{self.path} is damaged: {error}. Delete it, to start counting again.") from error

    def create(self, initial: Callable[[], Counters]) -> None:
        """Write the first counters, unless the file exists."""
        if self.path.exists():
            return
        content = msgspec.json.encode(initial())  # before the lock, as it may wait for others
        with locked(self.path.with_suffix(".lock")):
            if not self.path.exists():
                write_atomically(self.path, content)

    @contextmanager
    def changing(self) -> Iterator[Counters]:
        """Yield the counters, and save them after the block."""
        with locked(self.path.with_suffix(".lock")):
            try:
                counters = self.read()
            except EnvironmentFault as error:
                log.warning("%s", error)
                counters = self._kind()  # Prometheus takes a fall to 0 for a restart, so this makes no spike
            yield counters
            write_atomically(self.path, msgspec.json.encode(counters))


def _delivery_file(holdings: Holdings) -> _CounterFile[DeliveryCounters]:
    """Return the file of delivery counters. In an older home, they continue from the catalogue's totals."""
    file = _CounterFile(holdings.home.state / "delivery-counters.json", DeliveryCounters)
    file.create(lambda: DeliveryCounters(by_status=holdings.synced_catalogue().deliveries.totals()))
    return file


def _run_file(home: Home) -> _CounterFile[dict[str, RunCounters]]:
    return _CounterFile(home.state / "run-counters.json", dict[str, RunCounters])


def delivery_counters(holdings: Holdings) -> DeliveryCounters:
    """Return the counters of deliveries."""
    return _delivery_file(holdings).read()


def count_delivery(holdings: Holdings, status: Status, seconds: Mapping[str, float], file_sizes: Sequence[int]) -> None:
    """Count a delivery that has just ended, before it is listed in the catalogue. `seconds` is by step."""
    with _delivery_file(holdings).changing() as counters:
        counters.by_status[status.value] = counters.by_status.get(status.value, 0) + 1
        if status is not Status.STORED:
            return
        counters.files += len(file_sizes)
        counters.bytes += sum(file_sizes)
        counters.durations.add(sum(seconds.values()))
        for step, step_seconds in seconds.items():
            counters.step_durations.setdefault(step, Durations()).add(step_seconds)


def run_counters(home: Home) -> dict[str, RunCounters]:
    """Return the counters of runs, by DAG."""
    return _run_file(home).read()


def count_run(home: Home, dag: str, run_id: str, outcome: RunOutcome, seconds: float) -> None:
    """Count a run that has just ended. A run that is cleared and ends again is counted again."""
    with _run_file(home).changing() as by_dag:
        counters = by_dag.setdefault(dag, RunCounters(last_excused=time.time()))
        counters.by_outcome[outcome] = counters.by_outcome.get(outcome, 0) + 1
        cancelled_runs = [run for run in counters.cancelled_runs if run != run_id]
        if outcome is RunOutcome.CANCELLED:
            cancelled_runs.append(run_id)
            counters.last_excused = time.time()
        else:
            counters.durations.add(seconds)
        counters.cancelled_runs = cancelled_runs[-CANCELLED_RUNS_KEPT:]
        if outcome is RunOutcome.SUCCESS:
            counters.last_success = time.time()


def advance_run_times(home: Home, dag: str, *, last_success: float, last_excused: float) -> RunCounters:
    """Move a DAG's times forward to these, and return its counters."""
    with _run_file(home).changing() as by_dag:
        counters = by_dag.setdefault(dag, RunCounters())
        counters.last_success = max(counters.last_success, last_success)
        counters.last_excused = max(counters.last_excused, last_excused)
    return counters
