"""The commands and their options. Nothing heavy is imported here, so that --help is quick."""

import argparse
import re
from argparse import ArgumentParser, ArgumentTypeError

from aipflow import __version__

HIGHEST_PORT = 65535
UNIT_POWERS = {"k": 1, "m": 2, "g": 3, "t": 4}
EXIT_STATUSES = (
    "Exit status: 0 success; 1 something was refused, invalid or damaged; 2 wrong arguments or settings; "
    "3 a disk, the network or a tool failed."
)


def build_parser() -> ArgumentParser:
    """Return the parser for the whole command line. Its result's `module` names the module that runs the command."""
    parser = ArgumentParser(
        "aipflow",
        description="Check deliveries of digital files, and preserve them as versioned archival packages (AIPs).",
        epilog=EXIT_STATUSES,
        parents=[_global_options()],
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"aipflow {__version__}")
    commands = _Commands(parser, dest="command", metavar="COMMAND")
    _add_delivery_commands(commands)
    _add_sip_commands(commands)
    _add_change_commands(commands)
    _add_holdings_commands(commands)
    _add_format_commands(commands)
    _add_copy_commands(commands)
    _add_operation_commands(commands)
    return parser


def _global_options() -> ArgumentParser:
    # They have no defaults here, so that they can be given either before the command or after it.
    parser = ArgumentParser(add_help=False, argument_default=argparse.SUPPRESS)
    parser.add_argument("--home", metavar="DIR", help="the archive's folder (default: $AIPFLOW_HOME, or ~/aipflow)")
    parser.add_argument("--json", action="store_true", help="print one JSON object per line")
    parser.add_argument("--debug", action="store_true", help="show tracebacks")
    return parser


class _Commands:
    """The subcommands of a parser."""

    def __init__(self, parser: ArgumentParser, *, dest: str, metavar: str, required: bool = False) -> None:
        self._subparsers = parser.add_subparsers(dest=dest, metavar=metavar, required=required)
        self._parents = [_global_options()]

    def add(self, name: str, summary: str, *, module: str) -> ArgumentParser:
        """Add a subcommand that the module `aipflow.cli.<module>` runs."""
        parser = self._subparsers.add_parser(
            name, help=summary, description=summary, parents=self._parents, allow_abbrev=False
        )
        parser.set_defaults(module=module)
        return parser


def _add_delivery_commands(commands: _Commands) -> None:
    ingest = commands.add("ingest", "check deliveries and store them as AIPs", module="deliveries")
    ingest.add_argument(
        "paths",
        nargs="+",
        metavar="PATH",
        help="a DRF SIP, E-ARK SIP, bag or folder, any of them in a zip, 7z or tar; or a single file; may be on s3://",
    )
    _add_delivery_options(ingest)

    update = commands.add("update", "add a submission to an AIP, as a new version", module="deliveries")
    update.usage = "aipflow update [ID] PATH [options]"
    update.add_argument(
        "words",
        nargs="+",
        metavar="[ID] PATH",
        help="PATH may be on s3://; the ID may be left out if the SIP's own identifier names the AIP",
    )
    _add_flag(update, "--partial", "add its files to the earlier submissions, instead of superseding them")
    update.add_argument(
        "--representation", metavar="NAME", help="the representation that a plain folder's or bag's files belong to"
    )
    _add_delivery_options(update)

    validate = commands.add("validate", "check deliveries, AIPs or OCFL objects, storing nothing", module="deliveries")
    validate.add_argument("paths", nargs="+", metavar="PATH", help="what to check; a delivery may be on s3://")
    validate.add_argument(
        "--report", metavar="DIR", help="write a report for the producer here: HTML, JSON and any marked-up workbook"
    )


def _add_delivery_options(parser: ArgumentParser) -> None:
    _add_flag(parser, "--strict", "refuse the delivery for any error, not only for those that block")
    parser.add_argument("--title", metavar="TEXT", help="the AIP's title, replacing any that the delivery has")
    _add_set_option(parser, "a descriptive field, such as creator=NAME; may be repeated")
    parser.add_argument(
        "--accept",
        action="append",
        default=[],
        metavar="RULE",
        help="store the delivery, flagged, despite mismatches under this rule, such as BAG-CHECKSUM; may be repeated",
    )
    parser.add_argument("--reason", metavar="TEXT", help="required with --accept, and recorded in the AIP")
    _add_flag(parser, "--submit", "send the work to the running service, and wait for the result")


def _add_sip_commands(commands: _Commands) -> None:
    sip = commands.add("sip", "write the blank DRF workbook, or build a SIP from a folder", module="sip")
    actions = _Commands(sip, dest="action", metavar="ACTION", required=True)

    template = actions.add("template", "write the blank DRF workbook", module="sip")
    template.add_argument("file", metavar="FILE.xlsx", help="the workbook to write")

    build = actions.add("build", "build a valid SIP from a folder, and a title or a workbook", module="sip")
    build.add_argument("folder", metavar="FOLDER", help="the files; they are copied, and never changed")
    build.add_argument("destination", metavar="DEST", help="the folder to build the SIP in")
    build.add_argument("--as", dest="form", choices=("drf", "eark"), default="drf", help="default: drf")
    build.add_argument("--title", help="the SIP's title, if there is no workbook")
    build.add_argument(
        "--workbook", metavar="FILE.xlsx", help="a DRF workbook; FOLDER's subfolders are then the representations"
    )
    build.add_argument("--name", help="the SIP's name and identifier; for DRF, <CI code>_<ID> (default: a new UUID)")
    build.add_argument(
        "--representation", metavar="NAME", help="put all of FOLDER in this one (default: preservation_master)"
    )
    build.add_argument("--producer", default="", metavar="ORGANISATION", help="who produced the files")


def _add_change_commands(commands: _Commands) -> None:
    correct = commands.add("correct", "change descriptive fields, as a new version", module="changes")
    _add_id(correct)
    _add_set_option(correct, "repeat a field to give it several values; an empty value removes it", required=True)

    rollback = commands.add("rollback", "reinstate an earlier state, as a new version", module="changes")
    _add_id(rollback)
    rollback.add_argument("--to", required=True, type=_version, metavar="N", help="the version to go back to")

    link = commands.add("link", "relate an AIP to another", module="changes")
    _add_id(link)
    relation = link.add_mutually_exclusive_group(required=True)
    relation.add_argument("--parent", metavar="ID", help="the AIP that it is part of")
    relation.add_argument("--child", metavar="ID", help="an AIP that is part of it")
    relation.add_argument("--collection", metavar="NAME_OR_ID", help="its collection; a new name creates one")
    relation.add_argument("--information", metavar="ID", help="a shared Representation Information package")
    _add_flag(link, "--remove", "remove the link instead of adding it")

    purge = commands.add("purge", "permanently destroy files or a whole AIP, in every version", module="changes")
    _add_id(purge)
    purge.add_argument("words", nargs="*", metavar="FILE", help="paths of files or folders (default: the whole AIP)")
    purge.add_argument("--reason", help="required, and recorded; for example the reference of a legal order")
    _add_flag(purge, "--dry-run", "only show what would be destroyed")
    _add_flag(purge, "--yes", "do not ask for confirmation")


def _add_holdings_commands(commands: _Commands) -> None:
    search = commands.add("list", "list or search the AIPs", module="holdings")
    search.add_argument(
        "words", nargs="*", metavar="WORD", help="only AIPs with all these words in their metadata or file names"
    )
    search.add_argument("--format", metavar="PUID", help="only AIPs with files of this format, such as fmt/353")

    show = commands.add("show", "show an AIP's description, files and history", module="holdings")
    _add_id(show)
    show.add_argument("--version", type=_version, metavar="N", help="default: the newest")

    export = commands.add("export", "copy an AIP out, verifying every file", module="holdings")
    _add_id(export)
    export.add_argument("destination", metavar="DEST", help="the folder to export into")
    export.add_argument("--version", type=_version, metavar="N", help="default: the newest")
    forms = ("aip", "tar", "bag", "dip", "original", "delta")
    export.add_argument("--as", dest="form", choices=forms, default="aip", help="default: aip, which is a folder")
    export.add_argument(
        "--submission", type=int, metavar="N", help="with --as original: which submission (default: the version's last)"
    )
    export.add_argument(
        "--max-size",
        type=_size,
        metavar="SIZE",
        help="with --as tar: split it into parts of at most SIZE, such as 4GiB",
    )
    _add_flag(export, "--originals", "with --as dip: include the delivered files instead of their migrated forms")

    assemble = commands.add(
        "assemble", "make a whole AIP from its exported parts, or from a full export and its deltas", module="holdings"
    )
    assemble.add_argument("paths", nargs="+", metavar="PATH", help="exported containers, or folders of them")
    assemble.add_argument("destination", metavar="DEST", help="the folder to put the AIP in")

    diff = commands.add("diff", "show how two versions differ in files and metadata", module="holdings")
    _add_id(diff)
    diff.add_argument("old", type=_version, metavar="A", help="the version to compare from")
    diff.add_argument("new", type=_version, metavar="B", help="the version to compare to")


def _add_format_commands(commands: _Commands) -> None:
    watch = commands.add("watch", "report formats at risk, and retention reviews that are due", module="formats")
    _add_feed_option(watch)
    _add_flag(watch, "--reviews", "list only the retention reviews")
    _add_flag(watch, "--reidentify", "first re-identify files that were identified with an older PRONOM release")

    migrate = commands.add("migrate", "convert files as the policy says, and check each result", module="formats")
    migrate.add_argument("ids", nargs="*", metavar="ID", help="default: every AIP that has a migration due")
    _add_flag(migrate, "--dry-run", "only show what is due")
    _add_flag(migrate, "--approve", "give any approval that is needed, in your name")
    _add_flag(migrate, "--retry", "also try what failed, or was rejected, rolled back or cancelled")
    migrate.add_argument("--source", metavar="NAME", help='convert from this representation, or from "submission"')
    _add_feed_option(migrate)
    migrate.add_argument(
        "--trial", type=int, metavar="N", help="store nothing, but try N files for each rule, and project the cost"
    )
    _add_campaign_options(migrate)

    trials = commands.add("trials", "list the latest trials of migration, or show their proofs", module="trials")
    trials.add_argument("ids", nargs="*", metavar="TRIAL", help="show this trial, with its samples")

    accept = commands.add("accept", "accept migrated files that could not be verified", module="formats")
    _add_decision_options(accept)

    reject = commands.add("reject", "withdraw migrated files, so that DIPs have their originals", module="formats")
    _add_decision_options(reject)
    _add_flag(reject, "--afresh", "let the next migration convert them again")

    policy = commands.add("policy", "list the default rules that the home's policy lacks", module="formats")
    _add_flag(policy, "--add", "add them to policy.toml")


def _add_campaign_options(migrate: ArgumentParser) -> None:
    migrate.add_argument("--max-aips", type=int, metavar="N", help="stop after N AIPs (default: migration.max_aips)")
    migrate.add_argument(
        "--max-bytes",
        type=_size,
        metavar="SIZE",
        help="stop before the files to convert would exceed SIZE (default: migration.max_bytes)",
    )
    _add_flag(migrate, "--ignore-windows", "run even outside migration.windows")

    whole = migrate.add_argument_group("migration as a whole, including the service's")
    controls = whole.add_mutually_exclusive_group()
    help_texts = {
        "status": "show the state and progress, and the latest runs",
        "pause": "start on no further AIP until --resume",
        "resume": "end a pause",
        "cancel": "stop every run, and leave out the AIPs that are due now until --reinstate or --retry",
        "reinstate": "make what was cancelled due again",
    }
    for name, help_text in help_texts.items():
        controls.add_argument(f"--{name}", dest="control", action="store_const", const=name, help=help_text)
    whole.add_argument("--reason", metavar="TEXT", help="why; it is recorded with your name")


def _add_feed_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--feed", metavar="CSV", help="the path or URL of NARA's preservation plans (default: the setting watch.feed)"
    )


def _add_decision_options(parser: ArgumentParser) -> None:
    _add_id(parser)
    parser.add_argument("words", nargs="+", metavar="FILE", help="a migrated file, its source, or a folder of them")
    parser.add_argument("--reason", required=True, help="why; it is recorded in the AIP")


def _add_copy_commands(commands: _Commands) -> None:
    dry_run_help = "only show what would be done"

    audit = commands.add("audit", "read every byte of every copy, and verify it", module="copies")
    audit.add_argument("ids", nargs="*", metavar="ID", help="default: all, starting with those unchecked for longest")
    _add_flag(audit, "--repair", "restore damaged files from a copy that verifies")
    _add_flag(audit, "--due", "only AIPs whose audit is due, and those known to be damaged")
    audit.add_argument("--max-bytes", type=_size, metavar="SIZE", help="stop before an AIP that would exceed SIZE")
    audit.add_argument("--max-seconds", type=float, metavar="N", help="do not start another AIP after N seconds")
    _add_flag(audit, "--dry-run", dry_run_help)

    replicate = commands.add("replicate", "bring the replicas up to date", module="copies")
    replicate.add_argument("ids", nargs="*", metavar="ID", help="default: all")
    replicate.add_argument(
        "--afresh", metavar="REPLICA", help="start this replica again from nothing, because its disk or bucket was lost"
    )
    _add_flag(replicate, "--dry-run", dry_run_help)

    commands.add("reindex", "rebuild the catalogue from the storage", module="copies")

    restore = commands.add("restore", "copy back from the replicas whatever the storage lacks", module="copies")
    _add_flag(restore, "--afresh", "create an empty storage even if no replica is left")
    _add_flag(restore, "--dry-run", dry_run_help)

    resolve = commands.add(
        "resolve", "keep one of an AIP's diverged histories, and set the rest aside", module="copies"
    )
    _add_id(resolve)
    resolve.add_argument(
        "--keep", required=True, metavar="COPY", help='"storage", or a replica as it is named in aipflow.toml'
    )
    _add_flag(resolve, "--dry-run", dry_run_help)

    adopt = commands.add(
        "adopt", "take over the replicas after the home has moved or replaced another", module="copies"
    )
    adopt.add_argument(
        "copy", nargs="?", metavar="COPY", help="only this copy, even if it belongs to another archive (default: all)"
    )
    _add_flag(adopt, "--dry-run", dry_run_help)
    _add_flag(adopt, "--yes", "continue even though this home's purges would then be applied to the replicas")


def _add_operation_commands(commands: _Commands) -> None:
    serve = commands.add("serve", "run Airflow and the dashboard for this home, on 127.0.0.1", module="operation")
    serve.add_argument("--port", type=_port, default=8080, metavar="N", help="default: 8080; 0 takes any free port")

    password = commands.add("password", "set the password of one of the service's logins", module="logins")
    password.add_argument("login", metavar="LOGIN", help="admin, or a name under access.users")

    commands.add("doctor", "check that everything aipflow needs is working", module="operation")

    housekeeping = commands.add("housekeeping", "remove old logs, run history and cached files", module="operation")
    _add_flag(housekeeping, "--dry-run", "only report what would be removed")


def _add_id(parser: ArgumentParser) -> None:
    parser.add_argument("id", metavar="ID", help="the AIP's ID, its URI, or the identifier that it was delivered with")


def _add_flag(parser: ArgumentParser, name: str, help_text: str) -> None:
    parser.add_argument(name, action="store_true", help=help_text)


def _add_set_option(parser: ArgumentParser, help_text: str, *, required: bool = False) -> None:
    parser.add_argument(
        "--set",
        dest="fields",
        action="append",
        default=[],
        required=required,
        type=_field_and_value,
        metavar="FIELD=VALUE",
        help=help_text,
    )


def _size(text: str) -> int:
    match = re.fullmatch(r"(?i)(?P<number>\d+(?:\.\d+)?) ?(?:(?P<unit>[kmgt])(?P<binary>i?))?b?", text.strip())
    if not match:
        raise ArgumentTypeError(f"{text!r} is not a size such as 500MB, 4GiB or a number of bytes")
    base = 1024 if match["binary"] else 1000
    power = UNIT_POWERS[match["unit"].lower()] if match["unit"] else 0
    return int(float(match["number"]) * base**power)


def _field_and_value(text: str) -> tuple[str, str]:
    field, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} is not FIELD=VALUE, as in title=Minutes")
    return field, value


def _version(text: str) -> int:
    match = re.fullmatch(r"v?(-?\d+)", text)
    if not match:
        raise ArgumentTypeError(f"{text!r} is not a version number")
    return int(match[1])


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > HIGHEST_PORT:
        raise ArgumentTypeError(f"{text!r} is not a port number from 0 to {HIGHEST_PORT}")
    return int(text)
