"""The commands `watch`, `migrate`, `accept`, `reject` and `policy`."""

from argparse import Namespace
from collections.abc import Sequence

from aipflow.archive import Archive
from aipflow.cli.campaign import control_campaign, print_stop, showing_progress
from aipflow.cli.outcomes import report_outcomes
from aipflow.cli.output import (
    JSON_HINT,
    command_line,
    number_column,
    print_findings,
    print_json,
    print_line,
    print_next_command,
    print_note,
    print_table,
    result_printer,
    spinner,
    styled,
    text_column,
    unwrapped_column,
    warn,
)
from aipflow.cli.trials import run_trial
from aipflow.errors import EnvironmentFault, WrongCall
from aipflow.model.campaign import CampaignState, MigrationResults
from aipflow.model.finding import Level
from aipflow.model.outcome import FormatAtRisk, Migrated, Review, ShippedRule, WatchReport
from aipflow.model.text import counted, size, tallied

SHOWN_NOTES = 50
RISK_STYLES = {"high": "red", "moderate": "yellow", "low": "green"}
STATUS_STYLES = {"stored": "green", "failed": "red", "pending": "yellow"}
FORMAT_COLUMNS = (
    unwrapped_column("PUID"),
    text_column("Format"),
    unwrapped_column("Risk"),
    unwrapped_column("Action"),
    number_column("Files"),
    number_column("Size"),
    number_column("AIPs"),
    text_column(),
)


def run_watch(options: Namespace) -> int:
    """Report the formats at risk, and the retention reviews that are due."""
    archive = Archive(options.home)
    exit_status = _reidentify(archive) if options.reidentify else 0
    report = archive.watch(options.feed)
    for finding in report.findings:
        warn(f"{finding.location}: {finding.message}")
    if options.json:
        records = report.reviews if options.reviews else report.formats
        for record in records:
            print_json(record)
        return exit_status
    if not options.reviews:
        print_formats(report)
        _print_advice(archive, report, options)
    if report.reviews or options.reviews:
        _print_reviews(report.reviews)
    return exit_status


def _reidentify(archive: Archive) -> int:
    """Identify outdated AIPs again, and return the exit status, which is 1 if any was damaged."""
    results = archive.reidentify()
    for result in results:
        for finding in result.findings:
            warn(f"{finding.location}: {finding.message}")
        if not result.findings:
            warn(f"{result.id}: identified {counted(result.files, 'file')} again, of which {result.changed:,} changed.")
    return 1 if any(result.findings for result in results) else 0


def print_formats(report: WatchReport) -> None:
    """Print the table of formats, unless the archive has no files."""
    if report.formats:
        print_table(FORMAT_COLUMNS, map(_format_row, report.formats))


def _format_row(line: FormatAtRisk) -> list[object]:
    return [
        line.puid,
        line.name,
        styled(line.risk, RISK_STYLES.get(line.risk, "")),
        f"to {line.target}" if line.target else line.action,
        f"{line.files:,}",
        size(line.bytes),
        f"{line.aips:,}",
        _migration_state(line),
    ]


def _migration_state(line: FormatAtRisk) -> str:
    """Describe how far a format's migration has got, and what holds it up."""
    counts = tallied(
        due=line.due,
        verified=line.verified,
        altered=line.altered,
        unconfirmed=line.unconfirmed,
        accepted_though_failed=line.accepted_failures,
        to_prove_again=line.to_prove,
        failed=line.failed - line.rejected,
        rejected=line.rejected,
        rolled_back=line.rolled_back,
        in_containers=line.contained,
    )
    sentences = []
    if line.migrated:
        verb = "unpacked" if line.action == "unpack" else "migrated"
        sentences.append(f"{line.migrated:,} {verb}: {counts}")
    elif counts:
        sentences.append(counts)
    if line.action == "decide" and line.source == "feed":
        sentences.append(f"The feed says: {line.reason.rstrip('.')}")
    if line.note:
        sentences.append(line.note)
    return ". ".join(sentences)


def _print_advice(archive: Archive, report: WatchReport, options: Namespace) -> None:
    if not report.formats:
        print_line("The archive holds no files. Next: ", command_line(options, "ingest", "PATH"))
    formats_to_decide = [line for line in report.formats if line.action == "decide"]
    if formats_to_decide:
        formats = counted(len(formats_to_decide), "format")
        print_line(f"A decision is needed on {formats}. Add rules to {archive.home / 'policy.toml'}")
    unverified_files = sum(line.undecided for line in report.formats)
    if unverified_files:
        advice = "A DIP includes each beside its original until you run `aipflow accept` or `aipflow reject`."
        print_line(f"Not verified: {counted(unverified_files, 'migrated file')}. {advice}")
    if any(line.due or line.to_prove for line in report.formats):
        feed_option = [] if options.feed is None else ["--feed", options.feed]
        status = archive.migration_status()
        if status.state in (CampaignState.PAUSED, CampaignState.CANCELLED):
            print_line(status.message)
        else:
            print_next_command(options, "migrate", *feed_option)


def _print_reviews(reviews: Sequence[Review]) -> None:
    print_line(styled(f"{counted(len(reviews), 'retention review')} due", "bold"))
    rows = [(review.date, review.id, review.title) for review in reviews]
    print_table([unwrapped_column(), unwrapped_column(), text_column()], rows)


def run_migrate(options: Namespace) -> int:
    """Convert the files that are due, and check each result. Or else pause, resume, cancel or show all migration."""
    if options.reason is not None and options.control in (None, "status"):
        raise WrongCall("--reason goes with --pause, --resume, --cancel or --reinstate.")
    if options.trial is not None:
        return run_trial(options)
    if options.control:
        return control_campaign(options)
    archive = Archive(options.home)
    results = _migrate(archive, options)
    stopped = results.stopped
    if stopped:
        result_printer(options, print_stop)(stopped)
    elif not results and not options.json:
        _print_why_nothing_was_done(archive)
    elif options.dry_run and not options.json:
        _print_limits_left_out(archive, options)
    if stopped and not stopped.reason.is_deliberate:
        return EnvironmentFault.exit_status
    any_failed = any(result.failed or result.status == "failed" for result in results)
    return 1 if any_failed else 0


def _migrate(archive: Archive, options: Namespace) -> MigrationResults:
    print_result = result_printer(options, _print_migrated)
    with showing_progress(archive) as refresh_progress:

        def report(result: Migrated) -> None:
            print_result(result)
            refresh_progress()

        return archive.migrate(
            *options.ids,
            dry_run=options.dry_run,
            approve=options.approve,
            retry=options.retry,
            source=options.source,
            feed=options.feed,
            max_aips=options.max_aips,
            max_bytes=options.max_bytes,
            ignore_windows=options.ignore_windows,
            each=report,
        )


def _print_limits_left_out(archive: Archive, options: Namespace) -> None:
    status = archive.migration_status()
    has_budget = options.max_aips or options.max_bytes or status.max_aips or status.max_bytes
    if has_budget or status.windows or status.paused:
        print_line("A dry run shows everything that is due. It applies no budget, window or pause.")


def _print_why_nothing_was_done(archive: Archive) -> None:
    status = archive.migration_status()
    print_line(status.message if status.cancelled else "No migration is due.")


def _print_migrated(result: Migrated) -> None:
    status = styled(result.status, f"bold {STATUS_STYLES.get(result.status, 'cyan')}")
    print_line(status, f"  {result.id}  version {result.version}  {result.counts}")
    problems = [finding for finding in result.findings if finding.level != Level.INFO]
    notes = [finding for finding in result.findings if finding.level == Level.INFO]
    print_findings(problems, hint=JSON_HINT)
    for note in notes[:SHOWN_NOTES]:
        print_note(note)


def run_accept(options: Namespace) -> int:
    """Accept migrated files that could not be verified."""
    with spinner("writing the new version"):
        outcome = Archive(options.home).accept(options.id, options.words, reason=options.reason)
    return report_outcomes([outcome], options)


def run_reject(options: Namespace) -> int:
    """Withdraw migrated files."""
    with spinner("writing the new version"):
        outcome = Archive(options.home).reject(options.id, options.words, reason=options.reason, afresh=options.afresh)
    return report_outcomes([outcome], options)


def run_policy(options: Namespace) -> int:
    """List the default rules that the home's policy lacks, and add them if asked to."""
    archive = Archive(options.home)
    rules = archive.policy(add=options.add)
    if options.json:
        for rule in rules:
            print_json(rule)
        return 0
    if not rules:
        print_line("The policy has a rule for every format that the shipped one covers.")
        return 0
    rows = [(rule.name, _action(rule), ", ".join(rule.formats)) for rule in rules]
    print_table([text_column("Rule"), unwrapped_column("Action"), text_column("Formats")], rows)
    if options.add:
        print_line(f"Added {counted(len(rules), 'rule')} to {archive.home / 'policy.toml'}, above the existing rules.")
        print_next_command(options, "watch")
    else:
        next_command = command_line(options, "policy", "--add")
        print_line(f"The policy lacks {counted(len(rules), 'shipped rule')}. Next: ", next_command)
    return 0


def _action(rule: ShippedRule) -> str:
    action = f"{rule.action} to {rule.target}" if rule.target else rule.action
    return action if rule.enabled else f"{action} (off)"
