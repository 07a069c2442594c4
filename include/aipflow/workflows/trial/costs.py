"""What migrating a file costs, and what the samples of a rule say of the files that were not tried."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from aipflow.formats.conversion import Conversion
from aipflow.model.policy import Rule
from aipflow.workflows.migration.curves import Curve, Line, Point
from aipflow.workflows.migration.growth import usual_growth
from aipflow.workflows.trial.due_files import AipOutline, DueFile

# The bytes that METS, PREMIS, the manifest and the inventory take, by the length of a file's path. They were measured
# on stored AIPs, and a test holds them to what is written today.
NEW_REPRESENTATION = 20_700
LISTED_FILE = Line(fixed=2_730, per_byte=11.5)  # for each file of a new representation, converted or not
LISTED_AGAIN = 900  # for each such file, in every later version
RESULT = Line(fixed=4_400, per_byte=7.5)  # for the events of a conversion or an unpacking
MEMBER = Line(fixed=1_130, per_byte=7.5)
COPIES_OF_PROOF = 3.5  # one in JSON, and a longer one in PREMIS

# How each cost is taken to vary with a file's size, until the samples show otherwise. Only the proportions count.
CONSTANT = Line(fixed=1, per_byte=0)
USUAL_SECONDS = Line(fixed=1, per_byte=1e-6)


class Cost(NamedTuple):
    """What migrating one file adds and takes, with the further migration of its results."""

    file_bytes: float = 0
    record_bytes: float = 0
    seconds: float = 0
    versions: float = 0  # one for its own result, and one for each time that results are due in their turn


class Measurement(NamedTuple):
    """A sample's cost, and whether it gave a result."""

    file: DueFile
    cost: Cost
    has_passed: bool


def records_of_result(file: DueFile, result: Conversion, versions: float) -> float:
    """Estimate the bytes of the records that describe one result, and that list any members in `versions`."""
    total = RESULT.at(len(file.place)) + COPIES_OF_PROOF * len(msgspec.json.encode(result.proof))
    for member in result.members:
        length = len(f"{file.place}/{member.name}")
        total += MEMBER.at(length) + versions * LISTED_FILE.at(length) + (versions - 1) * LISTED_AGAIN
    return total


def records_of_versions(outline: AipOutline, versions: float) -> float:
    """Estimate the bytes that an AIP's next versions take for their records, apart from those of each result."""
    listing = outline.files * LISTED_FILE.fixed + outline.path_characters * LISTED_FILE.per_byte
    later_versions = max(versions - 1, 0)
    each_version = outline.record_bytes + NEW_REPRESENTATION + listing
    return versions * each_version + later_versions * outline.files * LISTED_AGAIN


class CostEstimator:
    """Gives the cost of any file of one rule, by the samples that are most like it."""

    def __init__(self, rule: Rule, measurements: Sequence[Measurement]) -> None:
        self._by_content = {measurement.file.sha256: measurement.cost for measurement in measurements}
        by_format = defaultdict(list)
        for measurement in measurements:
            by_format[measurement.file.puid].append(measurement)
        self._of_all = _CostCurves(rule, measurements)
        # A format's one sample says little of the others in that format if it failed.
        self._by_format = {
            puid: _CostCurves(rule, samples)
            for puid, samples in by_format.items()
            if len(samples) > 1 or samples[0].has_passed
        }

    def cost_of(self, file: DueFile) -> Cost:
        """Return the cost of a sample or its duplicate as it was measured, and otherwise an estimate."""
        if file.sha256 in self._by_content:
            return self._by_content[file.sha256]
        return self._by_format.get(file.puid, self._of_all).at(file.bulk)


class _CostCurves:
    """Each part of the cost, by a file's bulk."""

    def __init__(self, rule: Rule, measurements: Sequence[Measurement]) -> None:
        passed = [measurement for measurement in measurements if measurement.has_passed]
        # One failure is taken for an exception. Counting it would take a third off the projection from three samples.
        self._passing_share = min(len(passed) / max(len(measurements) - 1, 1), 1)
        growth = usual_growth(rule)
        self._file_bytes = Curve((Point(each.file.bulk, each.cost.file_bytes) for each in passed), growth)
        self._record_bytes = Curve((Point(each.file.bulk, each.cost.record_bytes) for each in passed), CONSTANT)
        self._versions = Curve((Point(each.file.bulk, each.cost.versions) for each in passed), CONSTANT)
        self._most_versions = max((each.cost.versions for each in passed), default=0)
        timed = passed or measurements
        self._seconds = Curve((Point(each.file.bulk, each.cost.seconds) for each in timed), USUAL_SECONDS)

    def at(self, bulk: int) -> Cost:
        """Return the cost to expect for a file of this bulk."""
        versions = min(max(self._versions.at(bulk), 1), self._most_versions)
        return Cost(
            file_bytes=self._passing_share * self._file_bytes.at(bulk),
            record_bytes=self._passing_share * self._record_bytes.at(bulk),
            seconds=self._seconds.at(bulk),
            versions=self._passing_share * versions,
        )
