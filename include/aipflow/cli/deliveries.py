"""The commands `ingest`, `update` and `validate`."""

import sys
from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

from aipflow.archive import Archive
from aipflow.cli.outcomes import print_checksums, report_outcomes
from aipflow.cli.output import print_findings, print_line, progress_bar, result_printer, styled
from aipflow.errors import EnvironmentFault, UnexpectedError, WrongCall, describe
from aipflow.home import Home
from aipflow.model.outcome import Outcome, Validation
from aipflow.model.s3_address import is_s3
from aipflow.model.text import writable
from aipflow.repository.holdings import Holdings
from aipflow.system.workers import reusing_workers
from aipflow.workflows.ingest.request import IngestRequest, as_update, request_for, with_decisions, without_sidecars

STEP_DESCRIPTIONS = {
    "receive": "copying",
    "check": "checking",
    "identify": "identifying formats",
    "package": "building the AIP",
    "store": "storing",
}


def run_ingest(options: Namespace) -> int:
    """Check each delivery, and store it as an AIP."""
    requests = [_request(path, options) for path in without_sidecars(options.paths)]
    return _deliver(Home(options.home), requests, options)


def run_update(options: Namespace) -> int:
    """Check a delivery, and add it to an AIP."""
    if len(options.words) > 2:
        raise WrongCall("An update takes one ID and one PATH.")
    home = Home(options.home)
    if len(options.words) == 2:
        identifier, path = options.words
        target = Holdings.open(home).aip(identifier).id
    else:
        [path] = options.words
        target = None
        if not is_s3(path) and not Path(path).exists() and Holdings.open(home).resolve(path):
            raise WrongCall(f"Give the delivery's path after the ID: aipflow update {path} PATH")
    request = as_update(_request(path, options), target, partial=options.partial, representation=options.representation)
    return _deliver(home, [request], options)


def values_by_field(assignments: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """Group the values of repeated --set options by their field."""
    fields = defaultdict(list)
    for field, value in assignments:
        fields[field].append(value)
    return fields


def _request(path: str, options: Namespace) -> IngestRequest:
    return with_decisions(
        request_for(path, strict=options.strict),
        title=options.title,
        fields=values_by_field(options.fields),
        accept=options.accept,
        reason=options.reason,
    )


def _deliver(home: Home, requests: Sequence[IngestRequest], options: Namespace) -> int:
    outcomes = submit_to_service(home, requests) if options.submit else _ingest_directly(home, requests)
    return report_outcomes(outcomes, options)


def _ingest_directly(home: Home, requests: Sequence[IngestRequest]) -> Iterator[Outcome]:
    from aipflow.workflows.ingest.run import ingest

    with reusing_workers():
        for number, request in enumerate(requests, 1):
            label = f"{request.path.name} ({number} of {len(requests)})"
            with progress_bar(len(STEP_DESCRIPTIONS)) as update_bar:
                outcome = ingest(home, request, partial(_show_step, update_bar, label))
            yield outcome


def submit_to_service(home: Home, requests: Sequence[IngestRequest]) -> list[Outcome]:
    """Have the running service ingest the deliveries, and wait for their outcomes."""
    from aipflow.service.client import Client

    with Client(home) as client, progress_bar(len(STEP_DESCRIPTIONS)) as update_bar:
        return client.deliver(requests, partial(_show_step, update_bar, "Airflow"))


def _show_step(update_bar: Callable[[int, str], None], label: str, step: str) -> None:
    if step in STEP_DESCRIPTIONS:
        update_bar(list(STEP_DESCRIPTIONS).index(step), f"{label}: {STEP_DESCRIPTIONS[step]}")
    else:
        update_bar(0, f"{label}: {step}")


def run_validate(options: Namespace) -> int:
    """Check each path without storing anything. One that cannot be checked does not stop the others."""
    archive = Archive(options.home)
    print_validation = result_printer(options, _print_validation)
    any_invalid = False
    any_unchecked = False
    for number, path in enumerate(options.paths):
        try:
            with progress_bar(len(options.paths)) as update_bar:
                update_bar(number, f"{Path(path).name}: checking")
                validation = archive.validate(path, report=options.report)
        except UnexpectedError:
            raise  # so that --debug can show its traceback
        except EnvironmentFault as error:
            print(writable(f"aipflow: {path} was not checked. {describe(error)}"), file=sys.stderr)
            any_unchecked = True
            continue
        if not validation.valid:
            any_invalid = True
        print_validation(validation)
    if any_unchecked:
        return EnvironmentFault.exit_status
    return 1 if any_invalid else 0


def _print_validation(validation: Validation) -> None:
    verdict = styled("valid", "bold green") if validation.valid else styled("invalid", "bold red")
    print_line(verdict, f"  {validation.path}  ({validation.kind})")
    print_checksums(validation.checksums)
    print_findings(validation.findings, hint="Add --json or --report DIR to see them all.", limit=50)
    if validation.report:
        print_line(f"  The report is {validation.report}")
