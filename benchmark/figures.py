"""The figures that the benchmark's cases yield."""

from typing import NamedTuple


class Figure(NamedTuple):
    """One row of the results."""

    work: str
    value: float
    target: float  # the highest acceptable value
    unit: str
    measured: str = ""  # the measurements from which the value was calculated


def ratio(work: str, seconds: float, baseline: float, *, target: float) -> Figure:
    """Return the figure for one time divided by another."""
    measured = f"{seconds:.1f} s against {baseline:.1f} s"
    return Figure(work, value=seconds / baseline, target=target, unit="×", measured=measured)
