"""The commands `migrate --trial` and `trials`."""

from argparse import Namespace
from collections.abc import Sequence

from aipflow.archive import Archive
from aipflow.cli.output import (
    number_column,
    print_heading,
    print_json,
    print_line,
    print_next_command,
    print_table,
    spinner,
    styled,
    text_column,
    unwrapped_column,
)
from aipflow.errors import WrongCall
from aipflow.model.text import size
from aipflow.model.trial import RuleTrial, Trial, TrialSample

GRADE_STYLES = {"verified": "green", "altered": "yellow", "unconfirmed": "yellow", "failed": "red"}
RULE_COLUMNS = (
    text_column("Rule"),
    number_column("Files"),
    number_column("Size"),
    number_column("Sampled"),
    text_column("Grades"),
    number_column("Would add"),
    number_column("Would take"),
)
TRIAL_COLUMNS = (unwrapped_column("Trial"), unwrapped_column("Time"), text_column("User"), text_column("Rules"))


def run_trial(options: Namespace) -> int:
    """Convert and prove a sample of the files that are due, and print what the whole migration would cost."""
    if options.control or options.dry_run or options.max_aips is not None or options.max_bytes is not None:
        raise WrongCall("--trial goes only with IDs, --approve, --retry, --source and --feed.")
    with spinner("converting and comparing the samples"):
        rules = Archive(options.home).migrate(
            *options.ids,
            trial=options.trial,
            approve=options.approve,
            retry=options.retry,
            source=options.source,
            feed=options.feed,
        )
    if options.json:
        for rule in rules:
            print_json(rule)
        return 0
    _print_rules(rules)
    if rules:
        print_line("Nothing was stored.")
        print_next_command(options, "trials", rules[0].trial)
    return 0


def run_trials(options: Namespace) -> int:
    """List the trials that are kept, or show some of them with their samples' proofs."""
    trials = Archive(options.home).trials(*options.ids)
    if options.json:
        for trial in trials:
            print_json(trial)
    elif options.ids:
        for trial in trials:
            _print_trial(trial)
    elif trials:
        rows = [(trial.id, trial.time, trial.user, ", ".join(rule.rule for rule in trial.rules)) for trial in trials]
        print_table(TRIAL_COLUMNS, rows)
        print_next_command(options, "trials", trials[0].id)
    else:
        print_line("No trial has been made.")
        print_next_command(options, "migrate", "--trial", "3")
    return 0


def _print_rules(rules: Sequence[RuleTrial]) -> None:
    if not rules:
        print_line("No migration is due.")
        return
    print_table(RULE_COLUMNS, map(_rule_row, rules))
    for rule in rules:
        if rule.note:
            print_line(styled(rule.rule, "bold"), "  ", rule.note)


def _rule_row(rule: RuleTrial) -> list[object]:
    return [
        rule.rule,
        f"{rule.files:,}",
        size(rule.bytes),
        f"{rule.sampled:,}",
        styled(rule.grades, "red" if rule.failed else ""),
        rule.projected_size,
        rule.projected_time,
    ]


def _print_trial(trial: Trial) -> None:
    print_line(styled(f"Trial {trial.id}", "bold"), f"  by {trial.user}, at {trial.time}")
    _print_rules(trial.rules)
    for rule in trial.rules:
        if rule.samples:
            print_heading(f"{rule.rule}, to {rule.target}")
        for sample in rule.samples:
            _print_sample(sample)


def _print_sample(sample: TrialSample) -> None:
    print_line(styled(sample.grade, f"bold {GRADE_STYLES[sample.grade]}"), f"  {sample.id}  {sample.path}")
    details = [("remark", text) for text in sample.remarks]
    if sample.output_bytes:
        details.append(("size", f"from {size(sample.bytes)} to {size(sample.output_bytes)}"))
        details.append(("result", sample.output or "not kept, as `migration.trial_bytes` leaves no room for it"))
    details += (("independent reader", reader) for reader in sample.proof.confirmed_by)
    details += sample.proof.figures.items()
    if sample.proof.unchecked:
        details.append(("not checked", "; ".join(sample.proof.unchecked)))
    for label, text in details:
        print_line(f"  {label}: {text}")
