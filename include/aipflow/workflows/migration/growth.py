"""Estimating how many bytes a migration will write, before anything is converted."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from aipflow.home import Home
from aipflow.model.policy import Action, Rule
from aipflow.system.disk import locked, write_atomically
from aipflow.system.parallel import cores
from aipflow.workflows.migration.curves import Curve, Line, Point
from aipflow.workflows.migration.plan import MigrationPlan, MigrationTask
from aipflow.workflows.migration.recipes import method_key

# The size of a result by its source's, for each target. These are on the high side of what is usual.
DOCUMENT = Line(fixed=20_000, per_byte=1)
USUAL_GROWTH = {
    "tiff": Line(fixed=500, per_byte=2),  # the source may be run-length encoded
    "png": Line(fixed=500, per_byte=2),
    "odt": DOCUMENT,
    "ods": DOCUMENT,
    "odp": DOCUMENT,
    "odg": DOCUMENT,
    "pdf": DOCUMENT,
    "pdfa": DOCUMENT,
    "flac": Line(fixed=10_000, per_byte=10),  # the source may be lossy
    "mkv": Line(fixed=10_000, per_byte=15),
    "flac-or-mkv": Line(fixed=10_000, per_byte=15),
    "xml": Line(fixed=500, per_byte=1.5),
    "sqlite": Line(fixed=20_000, per_byte=1.5),
    "eml": Line(fixed=5_000, per_byte=1.5),  # attachments are encoded in Base64
    "mbox": Line(fixed=5_000, per_byte=1.5),
}
OTHER_TARGET = Line(fixed=20_000, per_byte=2)
UNPACKING = Line(fixed=500, per_byte=3)
TRIAL_MARGIN = 1.25  # as a trial sees only a sample
# For the METS, PREMIS and inventory of the new version.
RECORDS_PER_VERSION = 50_000
RECORDS_PER_RESULT = 10_000


def usual_growth(rule: Rule) -> Line:
    """Return the size of a rule's results by their sources', as the rule states it or as is usual for its target."""
    if rule.growth is not None:
        return Line(fixed=0, per_byte=rule.growth)
    if rule.action is Action.UNPACK:
        return UNPACKING
    return USUAL_GROWTH.get(rule.target, OTHER_TARGET)


def estimated_bytes(home: Home, plan: MigrationPlan) -> int:
    """Estimate the bytes that carrying out a plan's tasks adds to the storage. The estimate errs on the high side."""
    return _stored_bytes(home, plan.tasks)


def space_needed(home: Home, tasks: Sequence[MigrationTask]) -> int:
    """Estimate the free space that these tasks need: for what they store, and for each worker's copy of a source."""
    largest_first = sorted((task.form.size for task in tasks), reverse=True)
    return _stored_bytes(home, tasks) + sum(largest_first[: cores()])


def _stored_bytes(home: Home, tasks: Sequence[MigrationTask]) -> int:
    if not tasks:
        return 0
    measurements = _read_measurements(home)
    curves: dict[int, Curve] = {}  # by the rule's `id`, as a rule cannot be hashed
    total: float = RECORDS_PER_VERSION
    for task in tasks:
        rule = task.recipe.rule
        if id(rule) not in curves:
            curves[id(rule)] = _curve_of(rule, measurements)
        total += curves[id(rule)].at(task.form.size) + RECORDS_PER_RESULT
    return math.ceil(total)


def _curve_of(rule: Rule, measurements: Mapping[str, list[Point]]) -> Curve:
    """Return a rule's growth: as the rule states it, or else as its latest trial found it, or else as is usual."""
    points = measurements.get(_key(rule), []) if rule.growth is None else []
    with_margin = [Point(point.size, point.value * TRIAL_MARGIN) for point in points]
    return Curve(with_margin, usual_growth(rule))


def remember_growth(home: Home, rule: Rule, points: Sequence[Point]) -> None:
    """Note the sizes of the sources and results in a trial of a rule, for later estimates."""
    with locked(home.state / "growth.lock"):
        measurements = _read_measurements(home) | {_key(rule): list(points)}
        write_atomically(_measurements_file(home), msgspec.json.encode(measurements))


def _read_measurements(home: Home) -> dict[str, list[Point]]:
    """Read what trials have measured. If that is missing or damaged, the usual growth is assumed."""
    with suppress(FileNotFoundError, msgspec.DecodeError, UnicodeError):
        return msgspec.json.decode(_measurements_file(home).read_bytes(), type=dict[str, list[Point]])
    return {}


def _measurements_file(home: Home) -> Path:
    return home.state / "growth.json"


def _key(rule: Rule) -> str:
    return " ".join([method_key(rule), *rule.formats, *rule.paths])
