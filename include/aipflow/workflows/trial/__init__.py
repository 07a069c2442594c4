"""Trials: converting a sample of the files that are due, to project what the whole migration would give and cost.

due_files.py    the files that are due, by rule
sampling.py     which of them to try
costs.py        what a file costs, going by the samples
measuring.py    converting the samples
projection.py   the sums for each rule, with the cost of the new versions
cache.py        keeping the latest trials, so that they can be looked at
viewing.py      pictures of the samples
run.py          all of that, in order
"""
