"""Making a trial. It stores no version, records no failure, and takes nothing from the queue."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from aipflow.errors import EnvironmentFault, WrongCall, describe
from aipflow.model.policy import Rule
from aipflow.model.proof import Grade
from aipflow.model.text import counted, timestamp
from aipflow.model.trial import RuleTrial, Trial, TrialSample
from aipflow.repository.holdings import Holdings
from aipflow.repository.purge.replicas import learn_purges
from aipflow.storage.work_folders import scratch_folder, sweep
from aipflow.workflows.migration.curves import Point
from aipflow.workflows.migration.due import due_aips
from aipflow.workflows.migration.growth import RECORDS_PER_RESULT, remember_growth, usual_growth
from aipflow.workflows.migration.plan import MigrationOrder
from aipflow.workflows.migration.recipes import Recipes
from aipflow.workflows.trial.cache import TrialDraft, read_trial
from aipflow.workflows.trial.due_files import DueFiles, RuleFiles, StoredSources, find_due_files
from aipflow.workflows.trial.measuring import MeasuredRule, Measurer, TriedFile
from aipflow.workflows.trial.projection import AipCost, Projector, costs_by_aip

BAD_SAMPLE_SIZE = "A trial needs the number of files to try for each rule, which is 1 or more."
UNEVEN_SAMPLES = "The samples grew very unequally, so the projection may be far out. Try a larger sample."
UNEVEN_FACTOR = 2


@dataclass(frozen=True)
class TrialOrder:
    """What a trial is to cover. Its `migration` says who asks, and has the options of the migration that it is for."""

    migration: MigrationOrder
    sample_size: int
    aips: Sequence[str] = ()  # with none, all that have something due
    only_unapproved: bool = False
    run: str = ""  # the DAG run that asks


@dataclass
class _RuleResult:
    group: RuleFiles
    grades: Counter[Grade] = field(default_factory=Counter)
    costs: dict[str, AipCost] = field(default_factory=dict)  # by AIP; empty if no sample gave a result
    notes: list[str] = field(default_factory=list)


def sample_size_in(text: str) -> int:
    """Read the size of a trial's samples from a form or a template. Raises `WrongCall` unless it is 1 or more."""
    if not re.fullmatch(r"[1-9][0-9]{0,8}", text.strip()):
        raise WrongCall(BAD_SAMPLE_SIZE)
    return int(text)


def run_trial(holdings: Holdings, recipes: Recipes, order: TrialOrder) -> Trial:
    """Convert and prove a sample of the files that are due under each rule, and project the whole from it."""
    if order.sample_size < 1:
        raise WrongCall(BAD_SAMPLE_SIZE)
    home = holdings.home
    sweep(home)
    learn_purges(holdings)
    aips = _aips_to_try(holdings, recipes, order)
    due = find_due_files(holdings, aips, recipes, order.migration, only_unapproved=order.only_unapproved)
    if due.errors and not due.by_rule and not order.only_unapproved:
        raise due.errors[0]

    with scratch_folder(home, "trial") as folder:
        draft = TrialDraft(home, folder)
        tester = _RuleTester(holdings, recipes, order, due, draft)
        results = [tester.try_rule(index, group) for index, group in enumerate(due.by_rule)]
        projector = Projector(due.outlines, [result.costs for result in results])
        trial = Trial(
            id=draft.id,
            time=timestamp(),
            user=order.migration.user,
            sample_size=order.sample_size,
            run=order.run,
            rules=[_line_of(result, projector, due, draft.id) for result in results],
        )
        draft.publish(holdings, trial, due.outlines)
    return read_trial(home, trial.id)


def _aips_to_try(holdings: Holdings, recipes: Recipes, order: TrialOrder) -> Sequence[str]:
    if order.only_unapproved:
        return order.aips
    if order.aips:
        return list(dict.fromkeys(holdings.aip(name).id for name in order.aips))
    return due_aips(holdings, recipes, retry=order.migration.retry).aips


class _RuleTester:
    """Tries one rule after another, and adds their samples to the draft of a trial."""

    def __init__(
        self, holdings: Holdings, recipes: Recipes, order: TrialOrder, due: DueFiles, draft: TrialDraft
    ) -> None:
        self._home = holdings.home
        self._recipes = recipes
        self._order = order
        self._outlines = due.outlines
        self._draft = draft
        self._stored = StoredSources(holdings, due.outlines, recipes, order.migration)
        self._sample_numbers = itertools.count(1)

    def try_rule(self, index: int, group: RuleFiles) -> _RuleResult:
        """Try a sample of one rule's files. Files in cold storage are read only with approval."""
        result = _RuleResult(group)
        rule = group.recipe.rule
        readable = [file for file in group.files if self._order.migration.approver or not file.is_cold]
        if group.lacking_tool:
            result.notes.append(f"Not projected: {counted(len(group.lacking_tool), 'file')}. {group.missing_tool}")
        if cold_files := len(group.files) - len(readable):
            result.notes.append(f"Not sampled, as that needs approval: {counted(cold_files, 'file')} in cold storage.")
        if not readable:
            return result

        with scratch_folder(self._home, "trial") as folder:
            measurer = Measurer(self._home, self._recipes, self._stored, self._order.sample_size, folder)
            try:
                measured = measurer.measure(rule, readable)
            except (EnvironmentFault, OSError) as error:
                if not self._order.only_unapproved:
                    raise
                # The person must still be asked, and is told that there are no figures.
                result.notes.append(f"The trial could not be made. {describe(error)}")
                return result
            for tried in measured.samples:
                self._keep(index, tried, folder)

        result.grades.update(tried.result.proof.grade for tried in measured.samples)
        result.notes += _notes_on(measured)
        if len(measured.samples) < len(group.files) and _have_grown_unevenly(rule, measured):
            result.notes.append(UNEVEN_SAMPLES)
        if measured.has_results:
            result.costs = costs_by_aip(group.files, measured)
            passed = [tried for tried in measured.samples if tried.has_passed]
            remember_growth(self._home, rule, [Point(tried.file.size, tried.output_bytes) for tried in passed])
        return result

    def _keep(self, rule_index: int, tried: TriedFile, folder: Path) -> None:
        conversion = tried.result
        sample = TrialSample(
            number=next(self._sample_numbers),
            id=tried.file.aip,
            version=self._outlines[tried.file.aip].version,
            path=tried.source or tried.file.place,
            bytes=tried.file.size,
            grade=conversion.proof.grade.value,
            remarks=conversion.proof.remarks,
            proof=conversion.proof,
            output_bytes=tried.output_bytes,
            output_format=conversion.format,
            is_unpacking=bool(conversion.members),
        )
        output = folder / conversion.output
        self._draft.add_sample(rule_index, sample, output if conversion.output and output.exists() else None)


def _notes_on(measured: MeasuredRule) -> Iterator[str]:
    if not measured.has_results:
        yield "Every sample failed, so nothing can be projected."
    if any(tried.result.is_source_damaged for tried in measured.samples):
        yield "A sample is damaged in the storage. Run `aipflow audit --repair`."
    yield from measured.notes


def _have_grown_unevenly(rule: Rule, measured: MeasuredRule) -> bool:
    """Tell whether the samples' results differ so much, for their sizes, that they say little of the other files."""
    growth = usual_growth(rule)
    passed = [tried for tried in measured.samples if tried.has_passed]
    ratios = [
        (tried.output_bytes + RECORDS_PER_RESULT) / (growth.at(tried.file.size) + RECORDS_PER_RESULT)
        for tried in passed
    ]
    return bool(ratios) and max(ratios) > UNEVEN_FACTOR * min(ratios)


def _line_of(result: _RuleResult, projector: Projector, due: DueFiles, trial_id: str) -> RuleTrial:
    rule = result.group.recipe.rule
    files = [*result.group.files, *result.group.lacking_tool]
    projection = projector.project(result.costs) if result.costs else None
    notes = list(dict.fromkeys(result.notes))
    if due.errors:
        notes.append(f"Not counted: {counted(len(due.errors), 'AIP')} that could not be read. Run `aipflow audit`.")
    return RuleTrial(
        rule=rule.label,
        files=len(files),
        sampled=result.grades.total(),
        verified=result.grades[Grade.VERIFIED],
        altered=result.grades[Grade.ALTERED],
        unconfirmed=result.grades[Grade.UNCONFIRMED],
        failed=result.grades[Grade.FAILED],
        projected_bytes=projection.bytes if projection else None,
        projected_seconds=projection.seconds if projection else None,
        projected_file_bytes=projection.file_bytes if projection else None,
        bytes=sum(file.size for file in files),
        aips=len({file.aip for file in files}),
        target=rule.aim,
        reason=rule.reason,
        note=" ".join(notes),
        trial=trial_id,
    )
