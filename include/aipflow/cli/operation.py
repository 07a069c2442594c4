"""The commands `serve`, `doctor` and `housekeeping`."""

import signal
from argparse import Namespace
from contextlib import suppress
from typing import TYPE_CHECKING

from rich.text import Text

from aipflow.cli.output import (
    command_line,
    print_json,
    print_line,
    print_table,
    progress_bar,
    styled,
    text_column,
    unwrapped_column,
    warn,
)
from aipflow.errors import EnvironmentFault
from aipflow.home import Home
from aipflow.service.configuration import USER, ServiceFiles
from aipflow.service.logins import login_advice, uses_fab
from aipflow.service.proxy import public_url
from aipflow.service.supervisor import Service
from aipflow.service.upkeep import own_airflow
from aipflow.workflows.housekeeping.removal import Cleanup

if TYPE_CHECKING:
    from aipflow.workflows.health.doctor import Diagnosis


def run_serve(options: Namespace) -> int:
    """Run Airflow for the home until interrupted."""
    home = Home(options.home)
    # A shell starts background jobs with Ctrl-C ignored, and closing the terminal must stop Airflow too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    with suppress(KeyboardInterrupt), Service(home, options.port) as service:
        start_service(service, quietly=options.json)
        _print_how_to_log_in(home, service.url, options)
        service.monitor()
    return 0


def start_service(service: Service, *, quietly: bool = False) -> None:
    """Start the service, showing its progress, and wait until it is ready."""
    if not quietly:
        print_line("Starting Airflow, which takes about half a minute.")
    with progress_bar(total=1) as update_bar:
        service.start(lambda stage: update_bar(0, stage))


def _print_how_to_log_in(home: Home, url: str, options: Namespace) -> None:
    password_file = ServiceFiles(home).passwords
    address = public_url(home) or url
    if options.json:
        clear_passwords = None if uses_fab(home) else str(password_file)
        print_json({"url": url, "public_url": address, "user": USER, "password_file": clear_passwords})
        return
    submit_command = command_line(options, "ingest", "--submit", "PATH")
    print_line("aipflow is ready at ", styled(f"{address}/plugin/aipflow", "bold"))
    if uses_fab(home):
        print_line(login_advice(home))
    else:
        print_line(f"Log in as {USER}, with the password in {password_file}")
    print_line(f"Next: drop a delivery into {home.inbox}, or run {submit_command}")
    print_line("Ctrl-C stops the service.")


def run_doctor(options: Namespace) -> int:
    """Check each part that aipflow needs, and report whether it works."""
    from aipflow.workflows.health.doctor import Diagnosis, diagnose

    home = Home(options.home)
    url = ServiceFiles(home).running_url()
    service = Diagnosis(check="service", ok=True, detail=f"running at {url}" if url else "not running")
    diagnoses = [*diagnose(home), service]
    if options.json:
        for diagnosis in diagnoses:
            print_json(diagnosis)
    else:
        rows = [(_verdict(diagnosis), diagnosis.check, diagnosis.detail) for diagnosis in diagnoses]
        print_table([unwrapped_column(), unwrapped_column(), text_column()], rows)
    return 0 if all(diagnosis.ok for diagnosis in diagnoses) else EnvironmentFault.exit_status


def _verdict(diagnosis: "Diagnosis") -> Text:
    if diagnosis.warning:
        return styled("warning", "yellow")
    return styled("ok", "green") if diagnosis.ok else styled("FAULT", "bold red")


def run_housekeeping(options: Namespace) -> int:
    """Remove old logs, the history of old runs, cached files and expired deliveries."""
    from aipflow.workflows.housekeeping.run import PARTS, keep_house

    home = Home(options.home)
    exit_status = 0
    for cleanup in keep_house(home, own_airflow(home), PARTS, dry_run=options.dry_run):
        if options.json:
            print_json(cleanup)
        else:
            _print_cleanup(cleanup)
        if cleanup.errors:
            exit_status = EnvironmentFault.exit_status
    return exit_status


def _print_cleanup(cleanup: Cleanup) -> None:
    print_line(cleanup.headline)
    for note in cleanup.not_done:
        print_line("  ", note)
    for error in cleanup.errors:
        warn(f"{cleanup.part} failed: {error}")
