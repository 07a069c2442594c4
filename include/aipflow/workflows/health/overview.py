"""How the archive is doing, from the catalogue and a glance at the home's folders."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from aipflow.errors import AipflowError
from aipflow.home import Home
from aipflow.model.counters import RunOutcome
from aipflow.model.outcome import FormatAtRisk
from aipflow.model.overview import STEPS as STEPS
from aipflow.model.overview import Backlog, Concern, DagState, DeliveryEntry, Disk, Health, HealthPart
from aipflow.model.proof import Grade
from aipflow.model.text import date_of, days_ago, timestamp, writable
from aipflow.repository.counters import delivery_counters
from aipflow.repository.holdings import Holdings
from aipflow.workflows.copies.status import concerns_of_copies, copy_summaries
from aipflow.workflows.health.backlog import inbox_backlog
from aipflow.workflows.health.figures import CatalogueFigures, count_figures
from aipflow.workflows.health.parts import Reading
from aipflow.workflows.health.runs import concerns_of_dags
from aipflow.workflows.health.safeguards import concerns_of_access, optional_parts
from aipflow.workflows.ingest.job import Job

RECENT_DAYS = 7  # for which a refused or failed delivery is a concern
DELIVERIES_SHOWN = 10
LOW_ON_SPACE = 2**30  # bytes


class AirflowState(NamedTuple):
    """What only the service can know: the state of each DAG, and Airflow's other concerns."""

    dags: Sequence[DagState] = ()
    concerns: Sequence[Concern] = ()


def progress_of(job: Job) -> DeliveryEntry:
    """Return an entry for a job that has not ended, with the step that it is at as its status."""
    step = next((step for step in STEPS if not job.has(step)), STEPS[-1])
    request = job.request
    return DeliveryEntry(job=job.id, name=writable(request.path.name), status=step, user=request.user)


def under_way(home: Home) -> list[DeliveryEntry]:
    """Return an entry for each job that has not ended, oldest first."""
    entries = []
    start_times = {}
    for folder in home.work.iterdir():
        with suppress(AipflowError, FileNotFoundError, NotADirectoryError):  # it has just ended, or is not a job
            job = Job(home, folder.name)
            if not job.has_ended:
                start_times[job.id] = (folder / "request.json").stat().st_mtime_ns
                entries.append(progress_of(job))
    return sorted(entries, key=lambda entry: start_times[entry.job])


def overdue_notice(holdings: Holdings) -> list[str]:
    """Return a line for each copy with overdue audits, and note that they were reported. That happens once a day."""
    marker = holdings.home.state / "overdue-told"
    today = date_of(timestamp())
    if marker.exists() and marker.read_text() == today:
        return []
    concerns = concerns_of_copies(holdings, copy_summaries(holdings))
    lines = [concern.text for concern in concerns if concern.kind == "overdue"]
    if lines:
        marker.write_text(today)
    return lines


def health(
    holdings: Holdings,
    read_airflow: Callable[[], AirflowState] = AirflowState,
    read_figures: Callable[[Holdings], CatalogueFigures] = count_figures,
) -> Health:
    """Return the state of the whole archive. Raises only if the storage or the catalogue cannot be read."""
    home = holdings.home
    figures = read_figures(holdings)
    reading = Reading()
    dags = _dags(read_airflow, reading)
    inbox = _inbox(home, dags or [], reading)
    jobs = reading.attempt(HealthPart.WORK, partial(under_way, home))
    counters = reading.attempt(HealthPart.COUNTERS, partial(delivery_counters, holdings))
    storage_disk = _disk("storage", home.storage)
    other_disks = reading.attempt(HealthPart.DISKS, lambda: [_disk("home", home.state), _disk("inbox", home.inbox)])

    concerns = [*figures.concerns, *reading.concerns, *concerns_of_access(home), *_delivery_concerns(holdings)]
    if storage_disk.free_bytes < LOW_ON_SPACE:
        text = f"The storage's disk has only {storage_disk.free_bytes:,} bytes free."
        concerns.append(Concern("space", is_grave=True, text=text))
    concerns += optional_parts(home)

    formats = figures.formats
    return Health(
        ok=not any(concern.is_grave for concern in concerns),
        concerns=sorted(concerns, key=lambda concern: not concern.is_grave),
        unreadable=[*figures.unreadable, *reading.unreadable],
        counted_at=figures.counted_at,
        aips=figures.aips,
        files=figures.files,
        deliveries=figures.deliveries,
        days=figures.days,
        step_seconds=figures.step_seconds,
        counters=counters,
        in_inbox=None if inbox is None else sum(inbox.waiting.values()),
        inbox=inbox,
        under_way=None if jobs is None else len(jobs),
        failed_runs=None if dags is None else sum(1 for dag in dags if dag.outcome is RunOutcome.FAILED),
        dags=dags,
        copies=figures.copies,
        free_bytes=storage_disk.free_bytes,
        disks=[storage_disk, *(other_disks or [])],
        campaign=figures.campaign,
        migrations_due=_total(formats, lambda line: line.due),
        migrations_failed=_total(formats, lambda line: line.failed),
        migrations_rejected=_total(formats, lambda line: line.rejected),
        migrations_rolled_back=_total(formats, lambda line: line.rolled_back),
        migrated={} if formats is None else _migrated_by_grade(formats),
        proofs_due=_total(formats, lambda line: line.to_prove),
        containers_unopened=_total(formats, lambda line: line.unopened),
    )


def _dags(read_airflow: Callable[[], AirflowState], reading: Reading) -> list[DagState] | None:
    """Return the state of each DAG, and add Airflow's concerns."""
    airflow = reading.attempt(HealthPart.AIRFLOW, read_airflow)
    if airflow is None:
        return None
    reading.concerns += [*airflow.concerns, *concerns_of_dags(airflow.dags)]
    return list(airflow.dags)


def _inbox(home: Home, dags: Sequence[DagState], reading: Reading) -> Backlog | None:
    """Return what waits in the inbox, and add its concerns."""
    paused_dags = [dag.name for dag in dags if dag.is_paused]
    result = reading.attempt(HealthPart.INBOX, partial(inbox_backlog, home, paused_dags))
    if result is None:
        return None
    backlog, concerns = result
    reading.concerns += concerns
    return backlog


def _disk(name: str, folder: Path) -> Disk:
    usage = shutil.disk_usage(folder)
    return Disk(name=name, size_bytes=usage.total, free_bytes=usage.free)


def _total(formats: Sequence[FormatAtRisk] | None, figure: Callable[[FormatAtRisk], int]) -> int | None:
    return None if formats is None else sum(figure(line) for line in formats)


def _migrated_by_grade(formats: Sequence[FormatAtRisk]) -> dict[str, int]:
    return {
        Grade.VERIFIED.value: sum(line.verified for line in formats),
        Grade.ALTERED.value: sum(line.altered for line in formats),
        Grade.UNCONFIRMED.value: sum(line.unconfirmed for line in formats),
    }


def _delivery_concerns(holdings: Holdings) -> Iterator[Concern]:
    for entry in holdings.synced_catalogue().deliveries.unresolved(days_ago(RECENT_DAYS), DELIVERIES_SHOWN):
        has_failed = entry.status == "failed"
        verb = "failed" if has_failed else "was refused"
        yield Concern("delivery", is_grave=has_failed, text=f"{entry.name} {verb}. {entry.problem}", subject=entry.job)
