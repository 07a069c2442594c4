"""`watch` and `migrate`."""

from argparse import Namespace

from aipflow.archive import Archive
from aipflow.cli.output import command_line, plain, print_findings, print_json, print_table, progress, say, warn
from aipflow.model.outcome import FormatAtRisk, Migrated, WatchReport
from aipflow.model.text import counted, size

RISK_STYLES = {"high": "red", "moderate": "yellow", "low": "green"}
STATUS_STYLES = {"stored": "green", "failed": "red", "pending": "yellow"}


def run_watch(options: Namespace) -> int:
    archive = Archive(options.home)
    for done in archive.reidentify() if options.reidentify else ():
        warn(f"{done.id}: identified {counted(done.files, 'file')} again, of which {done.changed:,} changed.")
    report = archive.watch(options.feed)
    for found in report.findings:
        warn(f"{found.location}: {found.message}")
    if options.json:
        for line in report.reviews if options.reviews else report.formats:
            print_json(line)
        return 0
    if not options.reviews:
        print_formats(report)
        _print_next(report, options)
    if report.reviews or options.reviews:
        say(plain(f"{counted(len(report.reviews), 'retention review')} due", "bold"))
        print_table(("=", "=", ""), ((review.date, review.id, review.title) for review in report.reviews))
    return 0


def _state(line: FormatAtRisk) -> str:
    if line.action == "decide":
        return f"The feed says: {line.reason}"
    counts = ((line.due, "due"), (line.migrated, "migrated"), (line.failed, "failed"))
    return ". ".join(filter(None, [", ".join(f"{count:,} {what}" for count, what in counts if count), line.note]))


def print_formats(report: WatchReport) -> None:
    rows = (
        (
            line.puid,
            line.name,
            plain(line.risk, RISK_STYLES.get(line.risk, "")),
            f"to {line.target}" if line.target else line.action,
            f"{line.files:,}",
            size(line.bytes),
            f"{line.aips:,}",
            _state(line),
        )
        for line in report.formats
    )
    if report.formats:
        print_table(("=PUID", "Format", "=Risk", "=Action", ">Files", ">Size", ">AIPs", ""), rows)


def _print_next(report: WatchReport, options: Namespace) -> None:
    if not report.formats:
        say("The archive holds no files. Next: ", command_line(options, "ingest", "PATH"))
    if undecided := sum(line.action == "decide" for line in report.formats):
        policy = Archive(options.home).home / "policy.toml"
        say(f"A decision is needed on {counted(undecided, 'format')}. Add rules to {policy}")
    if any(line.due for line in report.formats):
        say("Next: ", command_line(options, "migrate"))


def run_migrate(options: Namespace) -> int:
    choices = {name: getattr(options, name) for name in ("dry_run", "approve", "retry", "source")}
    with progress(1) as show:
        show(0, "converting and comparing")
        results = Archive(options.home).migrate(
            *options.ids, **choices, each=print_json if options.json else print_migrated
        )
    if not results and not options.json:
        say("No migration is due.")
    return int(any(done.failed or done.status == "failed" for done in results))


def print_migrated(done: Migrated) -> None:
    counts = ((done.converted, "converted"), (done.failed, "failed"), (done.pending, "to do"))
    told = ", ".join(f"{count:,} {what}" for count, what in counts if count)
    say(
        plain(done.status, f"bold {STATUS_STYLES.get(done.status, 'cyan')}"),
        f"  {done.id}  version {done.version}  {told}",
    )
    notes = [found for found in done.findings if found.level == "info"]
    print_findings([found for found in done.findings if found.level != "info"], "Add --json for all.")
    for found in notes[:50]:
        say("  ", plain(found.location, "bold"), "  ", found.message)
