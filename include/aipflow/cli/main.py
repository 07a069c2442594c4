"""Parsing the command line, and turning errors into messages and exit statuses."""

import argparse
import logging
import os
import signal
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, cast

from aipflow import __version__
from aipflow.errors import AipflowError, EnvironmentFault, describe

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments, argparse.Namespace(home=None, json=False, debug=False))
    if options.command is None:
        parser.print_help()
        return 2
    # Only now, so that --help loads nothing.
    command = getattr(import_module(f"aipflow.cli.{options.module}"), f"run_{options.command}")
    return guarded(lambda: command(options), debug=options.debug)


def guarded(work: Callable[[], int], *, debug: bool = False) -> int:
    logging.basicConfig(format="aipflow: %(message)s")
    logging.getLogger("aipflow").setLevel(logging.DEBUG if debug else logging.WARNING)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that work folders are cleared away
    try:
        return work()
    except KeyboardInterrupt:
        print("aipflow: interrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader, such as `head`, has had enough
        return 128 + signal.SIGPIPE
    except Exception as fault:
        if debug:
            raise
        expected = isinstance(fault, AipflowError | OSError)
        print(f"aipflow: {describe(fault)}{'' if expected else ' Run again with --debug for more.'}", file=sys.stderr)
        return fault.exit_status if isinstance(fault, AipflowError) else EnvironmentFault.exit_status


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port number from 0 to 65535")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    # With no defaults of their own, these options can stand before the command or after it.
    shared = argparse.ArgumentParser(add_help=False, argument_default=argparse.SUPPRESS)
    shared.add_argument("--home", metavar="DIR", help="the archive's folder (default: $AIPFLOW_HOME, or ~/aipflow)")
    shared.add_argument("--json", action="store_true", help="print one JSON object a line")
    shared.add_argument("--debug", action="store_true", help="show tracebacks")
    parser = argparse.ArgumentParser(
        "aipflow",
        description="Check deliveries, and keep them as versioned E-ARK AIPs in OCFL.",
        epilog="Exit status: 0 done; 1 refused, invalid or damaged; 2 wrong call or settings; 3 fault of the machine.",
        parents=[shared],
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"aipflow {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def subparser(group: Any, name: str, module: str, summary: str) -> argparse.ArgumentParser:
        sub = group.add_parser(name, help=summary, description=summary, parents=[shared], allow_abbrev=False)
        sub.set_defaults(module=module)
        return cast(argparse.ArgumentParser, sub)

    def command(name: str, module: str, summary: str, group: Any = commands) -> Callable[..., argparse.Action]:
        return subparser(group, name, module, summary).add_argument

    add = command("ingest", "deliveries", "check deliveries and store them")
    add("paths", nargs="+", metavar="PATH", help="a DRF SIP, E-ARK SIP, bag or folder; also as a zip or tar")
    add("--strict", action="store_true", help="refuse on any error, not only on those that block")
    add("--submit", action="store_true", help="hand the work to the running service, and follow it")

    add = command("validate", "deliveries", "check deliveries or AIPs, and store nothing")
    add("paths", nargs="+", metavar="PATH")
    add("--report", metavar="DIR", help="write a report for the producer here: HTML, JSON and any marked workbook")

    sip = subparser(commands, "sip", "sip", "write the blank DRF workbook, or build a SIP from a folder")
    actions = sip.add_subparsers(dest="action", metavar="ACTION", required=True)
    command("template", "sip", "write the blank DRF workbook", actions)("file", metavar="FILE.xlsx")
    add = command("build", "sip", "build a valid SIP from a folder, and a title or a workbook", actions)
    add("folder", metavar="FOLDER", help="the files; it is copied, and never changed")
    add("destination", metavar="DEST", help="the folder to build the SIP in")
    add("--as", dest="form", choices=("drf", "eark"), default="drf", help="default: drf")
    add("--title")
    add("--workbook", metavar="FILE.xlsx", help="a DRF workbook; FOLDER's subfolders are then the representations")
    add("--name", help="the SIP's name and identifier; for DRF, <CI code>_<ID> (default: a new UUID)")
    add("--representation", metavar="NAME", help="make all of FOLDER this one (default: preservation_master)")
    add("--producer", default="", metavar="ORGANISATION")

    add = command("list", "holdings", "list or search the AIPs")
    add("words", nargs="*", metavar="WORD", help="all must occur in the description, identifiers or administration")
    add("--format", metavar="PUID", help="only AIPs that hold this format, such as fmt/353")

    add = command("show", "holdings", "show an AIP's description, files and history")
    add("id", metavar="ID")
    add("--version", type=int, metavar="N", help="default: the newest")

    add = command("export", "holdings", "copy an AIP out, verifying every file")
    add("id", metavar="ID")
    add("destination", metavar="DEST", help="the folder to export into")
    add("--version", type=int, metavar="N", help="default: the newest")
    add("--as", dest="form", choices=("aip", "tar", "original"), default="aip", help="default: aip, a folder")

    add = command("serve", "operation", "run Airflow for this home, on 127.0.0.1")
    add("--port", type=_port, default=8080, metavar="N", help="default: 8080; 0 takes any free port")

    command("doctor", "operation", "try each part that aipflow needs")
    return parser
