"""`ingest` and `validate`."""

from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

from aipflow.archive import Archive
from aipflow.cli.output import command_line, plain, print_findings, print_json, progress, say
from aipflow.errors import EnvironmentFault
from aipflow.home import Home
from aipflow.model.outcome import Outcome, Status

STEPS = {
    "receive": "copying",
    "check": "checking",
    "identify": "identifying formats",
    "package": "building the AIP",
    "store": "storing",
}
STATUS_STYLES = {Status.STORED: "green", Status.UNCHANGED: "cyan", Status.REFUSED: "red", Status.FAILED: "red"}


def run_ingest(options: Namespace) -> int:
    if options.submit:
        return report(submitted(Home(options.home), options.paths, strict=options.strict), options)
    return report(_direct(Archive(options.home), options.paths, strict=options.strict), options)


def _direct(archive: Archive, paths: Sequence[str], *, strict: bool) -> Iterator[Outcome]:
    for number, path in enumerate(paths, 1):
        with progress(len(STEPS)) as show:
            label = f"{Path(path).name} ({number} of {len(paths)})"
            outcome = archive.ingest(path, strict=strict, progress=partial(_show_step, show, label))
        yield outcome


def _show_step(show: Callable[[int, str], None], label: str, step: str) -> None:
    show(list(STEPS).index(step) if step in STEPS else 0, f"{label}: {STEPS.get(step, step)}")


def submitted(home: Home, paths: Sequence[str], *, strict: bool) -> list[Outcome]:
    from aipflow.service.client import Client
    from aipflow.workflows.job import request_for

    with Client(home) as client, progress(len(STEPS)) as show:
        return client.ingest([request_for(path, strict=strict) for path in paths], partial(_show_step, show, "Airflow"))


def report(outcomes: Iterable[Outcome], options: Namespace) -> int:
    """Print each outcome as it comes, and give the exit status."""
    tally: Counter[Status] = Counter()
    newest = None
    for outcome in outcomes:
        tally[outcome.status] += 1
        newest = outcome.id or newest
        (print_json if options.json else _print_outcome)(outcome)
    if not options.json and tally.total() > 1:
        say(plain(", ".join(f"{count} {status}" for status, count in tally.items()), "bold"))
    if not options.json and newest:
        say("Next: ", command_line(options, "show", newest))
    return EnvironmentFault.exit_status if tally[Status.FAILED] else int(bool(tally[Status.REFUSED]))


def _print_outcome(outcome: Outcome) -> None:
    flag = plain(", flagged", "yellow") if outcome.flagged else ""
    say(plain(outcome.status, f"bold {STATUS_STYLES[outcome.status]}"), flag, "  ", outcome.path)
    if outcome.id:
        say("  ", plain(outcome.id, "bold"), f"  version {outcome.version}  {outcome.kind}  {outcome.title}")
        say(plain(f"  in {outcome.location}", "dim"))
    if outcome.status is not Status.UNCHANGED:
        print_findings(outcome.findings, f"See {outcome.report}" if outcome.id else "", 5 if outcome.id else 15)
    if not outcome.id:
        say(f"  Nothing was stored. The report is {outcome.report}")
    say()


def run_validate(options: Namespace) -> int:
    archive, all_valid = Archive(options.home), True
    for number, path in enumerate(options.paths):
        with progress(len(options.paths)) as show:
            show(number, f"{Path(path).name}: checking")
            result = archive.validate(path, report=options.report)
        all_valid &= result.valid
        if options.json:
            print_json(result)
        else:
            verdict = plain("valid", "bold green") if result.valid else plain("invalid", "bold red")
            say(verdict, f"  {result.path}  ({result.kind})")
            print_findings(result.findings, "Add --json or --report DIR for all.", limit=50)
            if result.report:
                say(f"  The report is {result.report}")
    return int(not all_valid)
