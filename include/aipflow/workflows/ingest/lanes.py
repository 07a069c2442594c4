"""Dividing a batch of jobs into lanes, which the service works through side by side."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from aipflow.delivery.containers import IN_ORDER, Entry, EntryType, container_of, open_entries
from aipflow.errors import describe
from aipflow.home import Home
from aipflow.repository.holdings import Holdings
from aipflow.settings.ingest import LaneSettings
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.ingest.remote import remote_size
from aipflow.workflows.ingest.sources import require_source

MAX_LANES = 512  # of each kind; by default, Airflow maps a task at most 1,024 times
LANES_FOR_SMALL_DELIVERIES = 4
MIN_LANE_DELIVERIES = 20  # starting a lane's tasks takes longer than storing fewer small ones
SAMPLE_BYTES = 16 * 2**20  # how much of a tar or 7z is looked into, as listing one means unpacking it

log = logging.getLogger(__name__)


class Load(NamedTuple):
    """How much work some deliveries are."""

    deliveries: int = 0
    files: int = 0
    bytes: int = 0

    def plus(self, other: "Load") -> "Load":
        """Return the work of both together."""
        return Load(
            deliveries=self.deliveries + other.deliveries,
            files=self.files + other.files,
            bytes=self.bytes + other.bytes,
        )

    def is_large(self, limits: LaneSettings) -> bool:
        """Tell whether this has more files or bytes than a lane takes."""
        return self.files > limits.files or self.bytes > limits.bytes

    def fits(self, limits: LaneSettings) -> bool:
        """Tell whether one lane takes all of this."""
        return self.deliveries <= limits.deliveries and not self.is_large(limits)


class Lanes(NamedTuple):
    """The IDs of the jobs in each lane, in the order in which they are to be stored."""

    ordinary: list[list[str]]
    large: list[list[str]]


def plan_lanes(home: Home, jobs: Sequence[Job]) -> Lanes:
    """Fill ordinary lanes up to the limits in the settings, and give each large delivery a lane of its own."""
    limits = _limits_for_batch(home.settings.lanes, len(jobs))
    ordinary: list[list[str]] = []
    large: list[list[str]] = []
    last_lane_load = Load()
    for group in _ordered_groups(home, jobs):
        job_ids = [job.id for job in group]
        load = Load()
        for job in group:
            load = load.plus(estimate_load(job))
        if load.is_large(limits):
            large.append(job_ids)
        elif ordinary and last_lane_load.plus(load).fits(limits):
            ordinary[-1] += job_ids
            last_lane_load = last_lane_load.plus(load)
        else:
            ordinary.append(job_ids)
            last_lane_load = load
    return Lanes(ordinary=_within_max_lanes(ordinary), large=_within_max_lanes(large))


def _limits_for_batch(limits: LaneSettings, job_count: int) -> LaneSettings:
    """Lower the limit on a lane's deliveries, so that a batch of small ones is still spread over a few workers."""
    even_share = max(MIN_LANE_DELIVERIES, math.ceil(job_count / LANES_FOR_SMALL_DELIVERIES))
    return replace(limits, deliveries=min(limits.deliveries, even_share))


def _ordered_groups(home: Home, jobs: Sequence[Job]) -> list[list[Job]]:
    """Group the jobs that must be stored in the order given, which are the updates of one AIP.

    If any update does not name its AIP, all updates form one group.
    """
    targets = {job.id: job.request.target for job in jobs if job.request.update}
    groups: dict[str, list[Job]] = defaultdict(list)
    holdings = Holdings.open(home) if targets else None
    are_targets_known = all(targets.values())
    for job in jobs:
        if holdings is None or job.id not in targets:
            key = job.id
        elif are_targets_known:
            key = holdings.resolve(targets[job.id]) or targets[job.id]
        else:
            key = ""
        groups[key].append(job)
    return list(groups.values())


def _within_max_lanes(lanes: list[list[str]]) -> list[list[str]]:
    merged = lanes[:MAX_LANES]
    for number, lane in enumerate(lanes[MAX_LANES:]):
        merged[number % MAX_LANES] += lane
    return merged


def estimate_load(job: Job) -> Load:
    """Estimate a delivery's files and bytes. Counting stops once it is known to be large."""
    request = job.request
    try:
        if request.is_remote:
            size = remote_size(job.home, request, enough_files=job.home.settings.lanes.files)
            return Load(deliveries=1, files=size.files, bytes=size.bytes) if size else Load(deliveries=1)
        source = require_source(job.home, request.path) if request.confined else request.path
        return _load_of(source, job.home.settings.lanes)
    except Exception as error:  # receiving it meets the same error, and reports it for this delivery alone
        log.info("The size of job %s is unknown. %s", job.id, describe(error))
        return Load(deliveries=1)


def _load_of(source: Path, limits: LaneSettings) -> Load:
    container = container_of(source)
    size_on_disk = 0 if container == "folder" else source.stat().st_size
    if size_on_disk > limits.bytes:
        return Load(deliveries=1, bytes=size_on_disk)

    max_bytes = min(SAMPLE_BYTES, limits.bytes) if container in IN_ORDER else limits.bytes
    with open_entries(source, container) as entries:
        seen = _count(entries, max_files=limits.files, max_bytes=max_bytes)
    if seen.bytes > max_bytes and size_on_disk > seen.bytes:  # take the rest to be like the sample
        return Load(deliveries=1, files=seen.files * size_on_disk // seen.bytes, bytes=size_on_disk)
    return seen


def _count(entries: Iterable[Entry], *, max_files: int, max_bytes: int) -> Load:
    """Count a delivery's files and their bytes, until either passes its maximum."""
    files = 0
    size = 0
    for entry in entries:
        if entry.type is EntryType.FILE:
            files += 1
        size += entry.size
        if files > max_files or size > max_bytes:
            break
    return Load(deliveries=1, files=files, bytes=size)
