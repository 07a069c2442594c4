"""Summing what a rule's files would cost, with its share of the versions that would store them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from aipflow.system.parallel import cores
from aipflow.workflows.trial.costs import Cost, records_of_versions
from aipflow.workflows.trial.due_files import AipOutline, DueFile
from aipflow.workflows.trial.measuring import MeasuredRule

# The time that building, checking and committing a version takes. A trial commits nothing, so it cannot measure this.
SECONDS_PER_VERSION = 0.2
RECORD_BYTES_PER_SECOND = 3e6
FILE_BYTES_PER_SECOND = 200e6


class Projection(NamedTuple):
    """What migrating all the files of one rule would add to the storage, and how long it would take."""

    bytes: int
    file_bytes: int
    seconds: float


class AipCost(NamedTuple):
    """What migrating one rule's files in one AIP would cost, without the versions' own records."""

    files: int
    cost: Cost


def costs_by_aip(files: Iterable[DueFile], measured: MeasuredRule) -> dict[str, AipCost]:
    """Sum the costs of a rule's files for each AIP."""
    by_aip = defaultdict(list)
    for file in files:
        by_aip[file.aip].append(measured.estimator.cost_of(file))
    return {aip: AipCost(len(costs), _together(costs, measured.starting_seconds)) for aip, costs in by_aip.items()}


def _together(costs: Sequence[Cost], starting_seconds: float) -> Cost:
    """Return the cost of files that are converted side by side on all cores, and stored in the same versions."""
    seconds = [cost.seconds for cost in costs]
    return Cost(
        file_bytes=sum(cost.file_bytes for cost in costs),
        record_bytes=sum(cost.record_bytes for cost in costs),
        seconds=starting_seconds + max(sum(seconds) / cores(), *seconds),
        versions=max(cost.versions for cost in costs),
    )


class Projector:
    """Projects each rule's cost. Rules with files in the same AIP share its new versions, by their numbers of files."""

    def __init__(self, outlines: Mapping[str, AipOutline], costs_of_rules: Iterable[Mapping[str, AipCost]]) -> None:
        self._outlines = outlines
        self._files = Counter[str]()
        self._versions: dict[str, float] = defaultdict(float)
        for costs in costs_of_rules:
            for aip, (files, cost) in costs.items():
                self._files[aip] += files
                self._versions[aip] = max(self._versions[aip], cost.versions)

    def project(self, costs: Mapping[str, AipCost]) -> Projection:
        """Return the projection for one rule, given its costs by AIP."""
        file_bytes = 0.0
        record_bytes = 0.0
        seconds = 0.0
        for aip, (files, cost) in costs.items():
            share = files / self._files[aip]
            versions = self._versions[aip]
            file_bytes += cost.file_bytes
            record_bytes += cost.record_bytes + share * records_of_versions(self._outlines[aip], versions)
            seconds += cost.seconds + share * versions * SECONDS_PER_VERSION
        seconds += record_bytes / RECORD_BYTES_PER_SECOND + file_bytes / FILE_BYTES_PER_SECOND
        return Projection(
            bytes=round(file_bytes + record_bytes), file_bytes=round(file_bytes), seconds=round(seconds, 1)
        )
