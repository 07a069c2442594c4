"""Converting and proving the samples of a rule, and measuring what each costs."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from aipflow.errors import ConversionFailed, DamagedAip, UnknownAip
from aipflow.formats.conversion import Conversion, ConversionOrder, convert_files
from aipflow.home import Home
from aipflow.model.policy import Rule
from aipflow.system.disk import require_space
from aipflow.workflows.migration.attempts import SOURCE_MISSING, failed_conversion
from aipflow.workflows.migration.curves import Curve, Point
from aipflow.workflows.migration.growth import usual_growth
from aipflow.workflows.migration.recipes import Recipes
from aipflow.workflows.trial.costs import USUAL_SECONDS, Cost, CostEstimator, Measurement, records_of_result
from aipflow.workflows.trial.due_files import DueFile, LaterFiles, StoredSources
from aipflow.workflows.trial.sampling import choose_sample

OrdersOf = Callable[[DueFile], list[ConversionOrder]]


@dataclass
class TriedFile:
    """A sample, and the result of the last source that it was tried from."""

    file: DueFile
    result: Conversion
    source: str = ""  # its path in the AIP; empty if it could not be read
    seconds: float = 0

    @property
    def has_passed(self) -> bool:
        return not self.result.proof.problems

    @property
    def output_bytes(self) -> int:
        return self.result.size + sum(member.size for member in self.result.members)


@dataclass
class MeasuredRule:
    """The samples of one rule, and what they say of its other files."""

    samples: list[TriedFile]
    estimator: CostEstimator
    starting_seconds: float  # that the workers take to start, once for each AIP
    notes: list[str]

    @property
    def has_results(self) -> bool:
        return any(sample.has_passed for sample in self.samples)


@dataclass(frozen=True)
class Measurer:
    """Tries up to `sample_size` files of a rule, and leaves the results in `folder`."""

    home: Home
    recipes: Recipes
    stored: StoredSources
    sample_size: int
    folder: Path

    def measure(self, rule: Rule, files: Sequence[DueFile]) -> MeasuredRule:
        """Try a sample of these stored files, and then of those of their results that would be due in turn."""
        return self._measure(rule, files, self.stored.orders, depth=1)

    def _measure(self, rule: Rule, files: Sequence[DueFile], orders_of: OrdersOf, depth: int) -> MeasuredRule:
        chosen = choose_sample(files, rule, self.sample_size)
        growth = usual_growth(rule)
        require_space(self.folder, round(sum(growth.at(file.size) + file.size for file in chosen)))
        started = time.monotonic()
        samples = self._convert(chosen, orders_of)
        seconds = time.monotonic() - started
        _discount_first_use(samples)
        starting_seconds = max(seconds - sum(sample.seconds for sample in samples), 0)

        later = LaterFiles(self.home, self.recipes)
        may_unpack = depth < self.home.settings.limits.container_depth
        for sample in samples:
            if sample.has_passed:
                later.add_results(sample.file, sample.result, self.folder, may_unpack=may_unpack)
        later_costs, notes = self._measure_later(later, depth + 1)

        measurements = []
        for sample in samples:
            costs = [later_costs[file] for file in later.made_from(sample.file) if file in later_costs]
            measurements.append(Measurement(sample.file, self._cost_of(sample, costs), sample.has_passed))
        return MeasuredRule(samples, CostEstimator(rule, measurements), starting_seconds, notes)

    def _convert(self, files: Sequence[DueFile], orders_of: OrdersOf) -> list[TriedFile]:
        """Convert each file, from its next source where one fails. One worker does all, so that it starts only once."""
        samples = []
        waiting = []
        for file in files:
            sample = TriedFile(file, SOURCE_MISSING)
            samples.append(sample)
            try:
                waiting.append((sample, orders_of(file)))
            except DamagedAip:
                sample.result = SOURCE_MISSING
            except (ConversionFailed, UnknownAip) as error:
                sample.result = failed_conversion(str(error))

        while waiting:
            results = convert_files(self.home, self.folder, [orders[0] for _, orders in waiting], workers=1)
            to_retry = []
            for (sample, (order, *other_orders)), result in zip(waiting, results, strict=True):
                sample.result = self._without_purged(sample.file, result)
                sample.source = order.source.name
                sample.seconds += result.seconds
                if other_orders and not sample.has_passed and not result.is_source_damaged:
                    to_retry.append((sample, other_orders))
            waiting = to_retry
        return samples

    def _without_purged(self, file: DueFile, result: Conversion) -> Conversion:
        """Fail a conversion that has made purged bytes again, and delete such members, so that no trial keeps them."""
        purged = self.stored.purged_digests(file.aip)
        if result.sha256 in purged:
            return failed_conversion("the result has the bytes of a file that was purged")
        members = []
        formats = []
        for member, member_format in zip(result.members, result.member_formats, strict=True):
            if member.sha256 in purged:
                (self.folder / result.output / member.name).unlink(missing_ok=True)
            else:
                members.append(member)
                formats.append(member_format)
        return replace(result, members=members, member_formats=formats)

    def _measure_later(self, later: LaterFiles, depth: int) -> tuple[dict[DueFile, Cost], list[str]]:
        """Return the cost of each result that is due in its turn, and a note on each rule that applies to them."""
        costs: dict[DueFile, Cost] = {}
        notes = []
        for group in later.groups():
            rule = group.recipe.rule
            if group.lacking_tool:
                notes.append(f'It leaves out what "{rule.label}" would then make. {group.missing_tool}')
            if not group.files:
                continue
            measured = self._measure(rule, group.files, later.orders, depth)
            if measured.has_results:
                notes.append(f'It includes what "{rule.label}" would then make.')
            else:
                notes.append(f'It leaves out what "{rule.label}" would then make, as every sample of that failed.')
            notes += measured.notes
            costs |= {file: measured.estimator.cost_of(file) for file in group.files}
        return costs, notes

    def _cost_of(self, sample: TriedFile, later_costs: Sequence[Cost]) -> Cost:
        if not sample.has_passed:
            return Cost(seconds=sample.seconds)
        versions = 1 + max((cost.versions for cost in later_costs), default=0)
        record_bytes = records_of_result(sample.file, sample.result, versions)
        return Cost(
            file_bytes=self._new_bytes(sample) + sum(cost.file_bytes for cost in later_costs),
            record_bytes=record_bytes + sum(cost.record_bytes for cost in later_costs),
            seconds=sample.seconds + sum(cost.seconds for cost in later_costs),
            versions=versions,
        )

    def _new_bytes(self, sample: TriedFile) -> int:
        """Return the size of a sample's results, less those whose bytes an earlier version of the AIP has stored."""
        stored = self.stored.aip(sample.file.aip).object
        sizes = [(sample.result.sha256, sample.result.size)]
        sizes += ((member.sha256, member.size) for member in sample.result.members)
        return sum(size for sha256, size in sizes if not stored.has(sha256, size))


def _discount_first_use(samples: Sequence[TriedFile]) -> None:
    """Take out of the first sample's time what the worker spent on loading its libraries, judging by the others."""
    first, *others = samples
    points = [Point(sample.file.bulk, sample.seconds) for sample in others if sample.has_passed]
    if points:
        first.seconds = min(first.seconds, Curve(points, USUAL_SECONDS).at(first.file.bulk))
