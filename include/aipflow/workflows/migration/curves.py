"""Estimating a quantity that depends on a file's size, such as its output's size, from a few measurements."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean, linear_regression
from typing import NamedTuple

# Measurements show a trend only if the largest file is this many times the smallest. Otherwise their slope is noise.
LEAST_SPREAD = 2


class Point(NamedTuple):
    """A file's size, and what was measured for it."""

    size: int
    value: float


class Line(NamedTuple):
    """A quantity with a part that is the same for every file, and a part that grows with the file's size."""

    fixed: float
    per_byte: float

    def at(self, size: int) -> float:
        """Return the quantity for a file of this size."""
        return self.fixed + self.per_byte * size


class Curve:
    """A quantity by a file's size. It runs straight from one measurement to the next, and follows their trend beyond.

    `usual` is the trend to assume where the measurements are too few or too alike to show their own.
    """

    def __init__(self, points: Iterable[Point], usual: Line) -> None:
        values_by_size = defaultdict(list)
        for point in points:
            values_by_size[point.size].append(point.value)
        self._sizes = sorted(values_by_size)
        self._values = [fmean(values_by_size[size]) for size in self._sizes]
        self._trend = self._measured_trend() or usual

    def at(self, size: int) -> float:
        """Return the estimate for a file of this size."""
        if not self._sizes:
            return self._trend.at(size)
        above = bisect_left(self._sizes, size)
        if above == 0:
            return self._scaled_from(0, size)
        below = above - 1
        if above == len(self._sizes):
            return self._scaled_from(below, size)
        share = (size - self._sizes[below]) / (self._sizes[above] - self._sizes[below])
        return self._values[below] + share * (self._values[above] - self._values[below])

    def _scaled_from(self, index: int, size: int) -> float:
        expected = self._trend.at(self._sizes[index])
        if not expected:
            return self._values[index]
        return self._values[index] * self._trend.at(size) / expected

    def _measured_trend(self) -> Line | None:
        if len(self._sizes) < 2 or self._sizes[-1] < LEAST_SPREAD * self._sizes[0]:
            return None
        slope, intercept = linear_regression(self._sizes, self._values)
        if slope <= 0:
            return Line(fixed=fmean(self._values), per_byte=0)
        return Line(fixed=max(intercept, 0), per_byte=slope)
