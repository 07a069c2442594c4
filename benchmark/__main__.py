"""Runs the named cases, or all of them, and prints a Markdown table. It works in TMPDIR, and needs 20 GB there."""

import sys
import tempfile
from pathlib import Path

from benchmark.cases import CASES
from benchmark.figures import Figure


def main(names: list[str]) -> None:
    """Run each case in a temporary folder of its own, printing its figures as they are measured."""
    if unknown := set(names) - CASES.keys():
        raise SystemExit(f"There is no case {', '.join(unknown)}. There are: {', '.join(CASES)}.")
    print("| Work | Measured | Figure | Target |\n|---|---|---|---|")
    for name in names or CASES:
        with tempfile.TemporaryDirectory(prefix="aipflow-bench-") as folder:
            for figure in CASES[name](Path(folder)):
                print(_table_row(figure), flush=True)


def _table_row(figure: Figure) -> str:
    value = f"{figure.value:.2f} {figure.unit}"
    target = f"{figure.target:g} {figure.unit}"
    if figure.value > figure.target:
        target += ", **missed**"
    return f"| {figure.work} | {figure.measured} | {value} | {target} |"


if __name__ == "__main__":
    main(sys.argv[1:])
