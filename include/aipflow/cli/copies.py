"""`audit`, `replicate`, `reindex` and `restore`."""

from argparse import Namespace
from collections import Counter
from collections.abc import Sequence

from aipflow.archive import Archive
from aipflow.cli.output import command_line, plain, print_findings, print_json, progress, say
from aipflow.errors import EnvironmentFault
from aipflow.model.copies import Audited, Replicated
from aipflow.model.finding import has_errors
from aipflow.model.text import counted, size

STYLES = {"intact": "green", "copied": "green", "damaged": "red", "failed": "red", "behind": "red"}


def run_audit(options: Namespace) -> int:
    choices = {name: getattr(options, name) for name in ("repair", "due", "max_bytes", "max_seconds")}
    with progress(1) as show:
        show(0, "reading and verifying")
        results = Archive(options.home).audit(
            *options.ids, **choices, each=print_json if options.json else _print_audited
        )
    status = _conclude(results, options, "No AIP is due." if options.due else "The archive is empty.")
    if status and not options.repair and not options.json:
        say("Next: ", command_line(options, "audit", "--repair", "--due"))
    return status


def run_restore(options: Namespace) -> int:
    with progress(1) as show:
        show(0, "copying and verifying")
        results = Archive(options.home).restore(each=print_json if options.json else _print_audited)
    return _conclude(results, options, "The storage lacks no AIP.")


def _conclude(results: Sequence[Audited], options: Namespace, if_none: str) -> int:
    tally = Counter(done.status for done in results)
    if not options.json:
        told = ", ".join(f"{count:,} {status}" for status, count in tally.items())
        say(plain(f"{told}. {size(sum(done.bytes for done in results))} read." if results else if_none, "bold"))
    return int("damaged" in tally)


def _print_audited(done: Audited) -> None:
    copies = ", ".join(f"{copy.copy} {copy.status}" for copy in done.copies) if len(done.copies) > 1 else ""
    say(
        plain(done.status, f"bold {STYLES.get(done.status, 'yellow')}"),
        f"  {done.id}  version {done.version}  {copies}",
    )
    print_findings([found for found in done.findings if found.level != "info"], "Add --json for all.")
    for found in (found for found in done.findings if found.rule == "AUDIT-REPAIRED"):
        say("  ", plain(found.location, "bold"), "  ", found.message)


def run_replicate(options: Namespace) -> int:
    with progress(1) as show:
        show(0, "copying and reading back")
        each = print_json if options.json else _print_replicated
        results = Archive(options.home).replicate(*options.ids, afresh=options.afresh, each=each)
    if not results and not options.json:
        say("Every replica is up to date.")
    statuses = {done.status for done in results}
    return EnvironmentFault.exit_status if "behind" in statuses else int("failed" in statuses)


def _print_replicated(done: Replicated) -> None:
    sent = f"  version {done.version}, {counted(done.files, 'file')}, {size(done.bytes)}" if done.files else ""
    say(plain(done.status, f"bold {STYLES.get(done.status, 'cyan')}"), f"  {done.replica}  {done.id or ''}{sent}")
    print_findings(done.findings, "")


def run_reindex(options: Namespace) -> int:
    with progress(1) as show:
        show(0, "reading the storage")
        done = Archive(options.home).reindex()
    if options.json:
        print_json(done)
    else:
        say(plain("indexed", "bold green"), f"  {counted(done.aips, 'AIP')}")
        print_findings(done.findings, "Add --json for all.", limit=50)
    return int(has_errors(done.findings))
