"""The options of `migrate` that pause, resume, cancel or show migration as a whole, and a run's progress."""

import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from aipflow.archive import Archive
from aipflow.cli.output import (
    number_column,
    print_heading,
    print_json,
    print_line,
    print_table,
    progress_bar,
    styled,
    text_column,
    unwrapped_column,
)
from aipflow.errors import WrongCall
from aipflow.model.campaign import CampaignState, CampaignStatus, MigrationStopped
from aipflow.model.text import size

PROGRESS_SECONDS = 5  # between two updates of the progress bar
SHOWN_ROWS = 5
OPTIONS_OF_A_RUN = ("ids", "dry_run", "approve", "retry", "source", "feed", "max_aips", "max_bytes", "ignore_windows")
STATE_STYLES = {CampaignState.RUNNING: "green", CampaignState.IDLE: "green", CampaignState.LOW_ON_SPACE: "red"}
RUN_COLUMNS = (
    unwrapped_column("Started"),
    text_column("By"),
    unwrapped_column("State"),
    number_column("Done"),
    number_column("With a failure"),
    number_column("Left"),
)
DECISION_COLUMNS = (unwrapped_column("Time"), text_column("By"), unwrapped_column("Decision"), text_column("Reason"))


def control_campaign(options: Namespace) -> int:
    """Pause, resume, cancel or reinstate migration if asked to, and print its state."""
    if any(vars(options)[name] for name in OPTIONS_OF_A_RUN):
        raise WrongCall(f"--{options.control} is about migration as a whole. It takes no ID, and no option of a run.")
    archive = Archive(options.home)
    actions = {
        "pause": archive.pause_migration,
        "resume": archive.resume_migration,
        "cancel": archive.cancel_migration,
        "reinstate": archive.reinstate_migration,
    }
    if options.control in actions:
        status = actions[options.control](reason=options.reason or "")
    else:
        status = archive.migration_status()
    if options.json:
        print_json(status)
        return 0
    _print_status(status)
    if options.control == "status":
        _print_history(status)
    return 0


def _print_status(status: CampaignStatus) -> None:
    print_line(styled(status.state.label, f"bold {STATE_STYLES.get(status.state, 'yellow')}"), "  ", status.message)
    print_line("Progress: ", status.progress)
    if status.failed:
        print_line(f"A file failed in {status.failed:,} of those done. `aipflow watch` counts them by format.")
    if status.set_aside:
        print_line("Also due: ", status.set_aside)
    if status.windows:
        print_line(f"Windows: {'; '.join(status.windows)} ({status.timezone})")
    if status.budget:
        print_line("Budget: ", status.budget)
    if status.reserve_bytes:
        print_line("Reserve of free space: ", size(status.reserve_bytes))


def _print_history(status: CampaignStatus) -> None:
    if status.runs:
        print_heading("Latest runs")
        runs = [(run.started, run.user, run.state.label, run.done, run.failed, run.left) for run in status.runs]
        print_table(RUN_COLUMNS, runs[:SHOWN_ROWS])
    if status.decisions:
        print_heading("Latest decisions")
        decisions = [(decision.time, decision.user, decision.action, decision.reason) for decision in status.decisions]
        print_table(DECISION_COLUMNS, decisions[:SHOWN_ROWS])


def print_stop(stopped: MigrationStopped) -> None:
    """Print why a run stopped early, and how much is left."""
    print_line(styled(stopped.summary, "bold yellow"))


@contextmanager
def showing_progress(archive: Archive) -> Iterator[Callable[[], None]]:
    """Show the campaign's progress on a terminal. It gives a function to call after each AIP."""
    with progress_bar(total=100) as update:
        update(0, "converting and comparing")
        updated_at = time.monotonic()

        def refresh() -> None:
            nonlocal updated_at
            if not sys.stderr.isatty() or time.monotonic() - updated_at < PROGRESS_SECONDS:
                return
            status = archive.migration_status()
            update(status.percent_done, status.progress)
            updated_at = time.monotonic()

        yield refresh
