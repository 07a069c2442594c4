"""What `make demo` runs: start the service, send deliveries through its DAG, say what was stored, and stop."""

import argparse
import os
import sys

from aipflow.cli.deliveries import report, submitted
from aipflow.cli.main import guarded
from aipflow.cli.operation import start
from aipflow.cli.output import say
from aipflow.cli.samples import sample_deliveries
from aipflow.errors import WrongCall
from aipflow.home import Home
from aipflow.model.text import counted
from aipflow.service.supervisor import Service
from aipflow.workflows.job import request_for


def run_demo(options: argparse.Namespace) -> int:
    paths = [os.path.expanduser(path) for path in options.paths]
    if missing := [path for path in paths if not os.path.exists(path)]:
        raise WrongCall(f"There is no file or folder {missing[0]}.")
    home = Home(options.home)
    paths = paths or [str(path) for path in sample_deliveries(home, home.path / "samples")]
    with Service(home, 0) as service:
        start(service)
        say(f"Sending {counted(len(paths), 'package')} through the ingest DAG at {service.url}")
        say()
        status = report(submitted(home, list(map(request_for, paths))), options)
    say(f"The service has stopped, and the archive stays in {home.path}")
    say(f"To use the aipflow command: source {os.path.relpath(sys.prefix)}/bin/activate")
    return status


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--home", required=True)
    parser.add_argument("paths", nargs="*", help="default: sample deliveries")
    sys.exit(guarded(lambda: run_demo(parser.parse_args(namespace=argparse.Namespace(json=False)))))
