"""Choosing the files that a trial converts. The same files give the same sample."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate

from aipflow.model.policy import Rule
from aipflow.workflows.migration.growth import RECORDS_PER_RESULT, usual_growth
from aipflow.workflows.trial.due_files import DueFile

# A file's chance goes mostly by the bytes that it is expected to add, as a few large files may outweigh all the rest.
# This share of it is the same for every file, as results need not grow with their sources.
EQUAL_SHARE = 1 / 3


def choose_sample(files: Sequence[DueFile], rule: Rule, count: int) -> list[DueFile]:
    """Choose `count` of a rule's files, spread over their formats and sizes, and return them smallest first.

    A duplicate of a chosen file is taken only if there are too few others.
    """
    in_order = sorted(files, key=lambda file: (file.puid, file.bulk, file.sha256, file.aip, file.place))
    first_copies: dict[str, DueFile] = {}
    for file in in_order:
        first_copies.setdefault(file.sha256, file)
    distinct = list(first_copies.values())

    if len(distinct) > count:
        sample = _spread(_weights(in_order, first_copies, rule), count)
    else:
        duplicates = [file for file in in_order if first_copies[file.sha256] is not file]
        sample = distinct + duplicates[: count - len(distinct)]
    return sorted(sample, key=lambda file: file.bulk)


def _weights(files: Sequence[DueFile], first_copies: dict[str, DueFile], rule: Rule) -> dict[DueFile, float]:
    """Return each distinct file's share of the whole, which includes the shares of its duplicates."""
    growth = usual_growth(rule)
    expected = [growth.at(file.bulk) + RECORDS_PER_RESULT for file in files]
    total = sum(expected)
    weights = dict.fromkeys(first_copies.values(), 0.0)
    for file, its_bytes in zip(files, expected, strict=True):
        weights[first_copies[file.sha256]] += EQUAL_SHARE / len(files) + (1 - EQUAL_SHARE) * its_bytes / total
    return weights


def _spread(weights: dict[DueFile, float], count: int) -> list[DueFile]:
    """Cut a row of files into `count` stretches of equal weight, and return the file in the middle of each.

    A file that is as heavy as a whole stretch is always taken, and the others are then cut anew.
    """
    if not count:
        return []
    files = list(weights)
    ends = list(accumulate(weights.values()))
    stretch = ends[-1] / count
    if heavy := {file for file in files if weights[file] >= stretch}:
        lighter = {file: weight for file, weight in weights.items() if file not in heavy}
        return [file for file in files if file in heavy] + _spread(lighter, count - len(heavy))
    return [files[bisect_left(ends, (index + 0.5) * stretch)] for index in range(count)]
