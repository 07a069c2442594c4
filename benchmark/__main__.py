"""Runs the cases that are named, or all, and prints a table in Markdown. It works in TMPDIR, and needs 20 GB there."""

import sys
import tempfile
from pathlib import Path

from benchmark.cases import CASES


def main(names: list[str]) -> None:
    if unknown := set(names) - CASES.keys():
        raise SystemExit(f"There is no case {', '.join(unknown)}. There are: {', '.join(CASES)}.")
    print("| Work | Measured | Figure | Target |\n|---|---|---|---|")
    for name in names or CASES:
        with tempfile.TemporaryDirectory(prefix="aipflow-bench-") as folder:
            for work, measured, value, target, unit in CASES[name](Path(folder)):
                verdict = "" if value <= target else ", **missed**"
                print(f"| {work} | {measured} | {value:.2f} {unit} | {target:g} {unit}{verdict} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
