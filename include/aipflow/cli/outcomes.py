"""Printing the outcomes of the commands that store a version of an AIP."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Sequence

from aipflow.cli.output import print_findings, print_line, print_next_command, result_printer, styled
from aipflow.errors import EnvironmentFault
from aipflow.model.finding import Finding
from aipflow.model.fixity import ChecksumCounts
from aipflow.model.outcome import Outcome, Status

# The prefixes of rules about the effects of a change, which matter more than a SIP's routine warnings.
CHANGE_RULE_PREFIXES = ("UPDATE-", "LINK-", "MIGRATION-", "DELIVERY-PURGED")
# These rules are about the archive, not the delivery, so they are shown even for a delivery that is stored already.
ARCHIVE_RULES = (
    "DELIVERY-HELD-OTHERWISE",
    "DELIVERY-HEALED",
    "DELIVERY-LOST",
    "STORAGE-NOT-COLD",
    "DELIVERY-HELD",
    "DELIVERY-DESCRIPTION",
    "DELIVERY-ACCEPTED",
)
STATUS_STYLES = {Status.STORED: "green", Status.UNCHANGED: "cyan", Status.CHECKED: "cyan"}


def report_outcomes(outcomes: Iterable[Outcome], options: Namespace, *, suggest_next: bool = True) -> int:
    """Print each outcome as it arrives, and return the command's exit status."""
    print_outcome = result_printer(options, _print_outcome)
    counts: Counter[Status] = Counter()
    last_id = None
    for outcome in outcomes:
        counts[outcome.status] += 1
        last_id = outcome.id or last_id
        print_outcome(outcome)
    if not options.json:
        if counts.total() > 1:
            print_line(styled(", ".join(f"{count} {status}" for status, count in counts.items()), "bold"))
        if last_id and suggest_next:
            print_next_command(options, "show", last_id)
    if counts[Status.FAILED]:
        return EnvironmentFault.exit_status
    return 1 if counts[Status.REFUSED] else 0


def print_checksums(counts: ChecksumCounts | None) -> None:
    """Print how many files were verified against the producer's checksums, if the delivery could be read."""
    if counts:
        print_line(f"  Producer's checksum: {counts.summary}")


def _print_outcome(outcome: Outcome) -> None:
    status = styled(outcome.status, f"bold {STATUS_STYLES.get(outcome.status, 'red')}")
    flag = styled(", flagged", "yellow") if outcome.flagged else ""
    path = f"  {outcome.path}" if outcome.path else ""
    print_line(status, flag, path)
    if outcome.id:
        print_line("  ", styled(outcome.id, "bold"), f"  version {outcome.version}  {outcome.kind}  {outcome.title}")
        print_line(styled(f"  in {outcome.location}", "dim"))
    print_checksums(outcome.checksums)

    archive_findings = [finding for finding in outcome.findings if finding.rule in ARCHIVE_RULES]
    if change := _without_messages(outcome.change or "", archive_findings):
        print_line("  ", change)
    print_findings(archive_findings, limit=len(archive_findings))
    if not _is_repeated_delivery(outcome):
        _print_delivery_findings(outcome)

    if not outcome.id:
        report = f" The report is {outcome.report}" if outcome.report else ""
        print_line(f"  Nothing was stored.{report}")
    if outcome.acceptable:
        accept = " ".join(f"--accept {rule}" for rule in outcome.acceptable)
        print_line(f"  If this arose at the source and cannot be fixed, store it flagged with: {accept} --reason TEXT")
    print_line()


def _is_repeated_delivery(outcome: Outcome) -> bool:
    """Tell whether the outcome is that of a delivery whose findings were shown when it was first stored."""
    has_held_finding = any(finding.rule == "DELIVERY-HELD" for finding in outcome.findings)
    return outcome.status is Status.UNCHANGED and bool(outcome.report) and not has_held_finding


def _print_delivery_findings(outcome: Outcome) -> None:
    findings = [finding for finding in outcome.findings if finding.rule not in ARCHIVE_RULES]
    findings.sort(key=lambda finding: (not finding.blocks, not finding.rule.startswith(CHANGE_RULE_PREFIXES)))
    if outcome.id:
        print_findings(findings, hint=f"See {outcome.report}" if outcome.report else "", limit=5)
    else:
        print_findings(findings)


def _without_messages(change: str, findings: Sequence[Finding]) -> str:
    """Remove these findings' messages from a change's summary, so that they are not printed twice."""
    for finding in findings:
        change = change.replace(finding.message, "")
    return change.strip()
