"""Which of an AIP's files are due for migration or for a new proof, and what holds any of them back."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from aipflow import components
from aipflow.errors import WrongCall
from aipflow.home import Home
from aipflow.model.assessment import Decision
from aipflow.model.derivatives import Companions
from aipflow.model.finding import Finding, info, warning
from aipflow.model.migration import FAILED, FailedAttempt, Form, MigratedFile
from aipflow.model.policy import Action, Rule
from aipflow.model.text import counted
from aipflow.package import layout
from aipflow.repository.stored_aip import StoredAip
from aipflow.repository.watch_log import current_failed_attempts
from aipflow.workflows.migration.recipes import Recipe, Recipes

SUBMISSION = "submission"
# What an approval names in place of a recipe's key, for reading from cold storage to prove a conversion again.
PROVING = "proving"
HOW_TO_APPROVE = "Give it in the service, or with --approve."


@dataclass(frozen=True)
class MigrationOrder:
    """Who asks for a migration, and with which options."""

    user: str
    approver: str = ""
    approved: Collection[str] | None = None  # the recipes that the approver was shown; None for any
    shown_contents: Mapping[str, str] = field(default_factory=dict)  # by AIP, the `content_key` that they were shown
    source: str = ""  # a representation's name, or SUBMISSION
    retry: bool = False
    dry_run: bool = False
    at_ingest: bool = False
    places: Collection[str] | None = None  # only these files; None for all
    acceptance: Decision | None = None  # by which a result is stored although it fails its proof

    def approves(self, key: str) -> bool:
        """Tell whether a person has approved the recipe with this key."""
        if not self.approver:
            return False
        return self.approved is None or key in self.approved


class MigrationTask(NamedTuple):
    """One file that is due to be converted or unpacked."""

    form: Form  # the one that the rule names
    recipe: Recipe
    sources: list[Form]  # to try in turn
    original_sha256: str
    companions: dict[str, Form]  # by extension

    @property
    def needs_approval(self) -> bool:
        return self.recipe.rule.approval or self.form.is_cold

    @property
    def key(self) -> tuple[str, ...]:
        """A value that stays the same for as long as the same work is due."""
        companions = [form.sha256 for form in self.companions.values()]
        return (self.form.place, self.original_sha256, self.form.sha256, self.recipe.key, *companions)


class ReproofTask(NamedTuple):
    """A stored conversion, or a member of a container, that is to be proved again."""

    file: MigratedFile
    recipe: Recipe | None  # None where nothing says how to compare it


@dataclass
class MigrationPlan:
    """What can be done for one AIP now, and what must wait."""

    tasks: list[MigrationTask] = field(default_factory=list)
    reproofs: list[ReproofTask] = field(default_factory=list)
    unapproved: list[MigrationTask] = field(default_factory=list)
    lacking_tool: list[MigrationTask] = field(default_factory=list)
    unapproved_reproofs: list[ReproofTask] = field(default_factory=list)
    waiting: Counter[tuple[str, str]] = field(default_factory=Counter)  # files, by a finding's rule and the reason
    findings: list[Finding] = field(default_factory=list)

    @property
    def pending(self) -> int:
        return self.waiting.total()


def content_key(aip: StoredAip) -> str:
    """Return a text that changes whenever the AIP's current delivered files do. A migration leaves it as it is."""
    files = sorted((place, file.received.sha256) for place, file in aip.content.files.items())
    return hashlib.sha256(json.dumps(files).encode()).hexdigest()


def plan_migration(home: Home, aip: StoredAip, recipes: Recipes, order: MigrationOrder) -> MigrationPlan:
    """Work out what is due for one version of an AIP, from its records alone."""
    if aip.id in order.shown_contents and order.shown_contents[aip.id] != content_key(aip):
        order = replace(order, approver="")  # the approver has not seen the files that it has now
    forms_by_file = list(aip.forms())
    failed_attempts = defaultdict(list)
    for attempt in current_failed_attempts(aip, forms_by_file):
        failed_attempts[attempt.place, attempt.sha256].append(attempt)

    plan = MigrationPlan()
    for task in _due_tasks(home, aip, forms_by_file, recipes, order):
        _add_task(plan, task, failed_attempts[task.form.place, task.form.sha256], order)
    if not order.at_ingest and order.places is None:
        _add_reproofs(plan, aip, recipes, order)
    for (rule, reason), count in plan.waiting.items():
        plan.findings.append(warning(rule, aip.id, f"Pending: {counted(count, 'file')}. {reason}"))
    return plan


def _add_task(
    plan: MigrationPlan, task: MigrationTask, failed_attempts: Sequence[FailedAttempt], order: MigrationOrder
) -> None:
    """Add a task to the plan, or else the reason why it must wait."""
    recipe = task.recipe
    label = recipe.rule.label
    holding_back = [attempt for attempt in failed_attempts if recipe.is_held_back_by(attempt, retry=order.retry)]
    if holding_back:
        plan.findings.append(_skipped_note(task.form, max(holding_back, key=lambda attempt: attempt.time)))
    elif recipe.missing:
        plan.waiting["MIGRATION-TOOL", recipe.missing] += 1
        plan.lacking_tool.append(task)
    elif not task.sources:
        plan.waiting["MIGRATION-SOURCE", f'{order.source} has no form of them that the rule "{label}" can read.'] += 1
    elif task.needs_approval and not order.approves(recipe.key):
        subject = f'The rule "{label}"' if recipe.rule.approval else "Reading from cold storage"
        plan.waiting["MIGRATION-APPROVAL", f"{subject} needs approval. {HOW_TO_APPROVE}"] += 1
        plan.unapproved.append(task)
    else:
        plan.tasks.append(task)


def _skipped_note(form: Form, attempt: FailedAttempt) -> Finding:
    if attempt.kind == FAILED:
        advice = "It is tried again when the rule or the tool changes, or with --retry."
        return info(
            "MIGRATION-SKIPPED", form.path, f"Its migration failed at {attempt.time}: {attempt.reason}. {advice}"
        )
    message = f"Its migration was {attempt.kind} at {attempt.time}: {attempt.reason}. It stays undone until --retry."
    return info("MIGRATION-SKIPPED", form.path, message)


def _add_reproofs(plan: MigrationPlan, aip: StoredAip, recipes: Recipes, order: MigrationOrder) -> None:
    """Add each stored result that could now be proved better, or else the reason why it must wait."""
    for file in aip.derivatives.current:
        summary = aip.proof_summary(file)
        if not recipes.needs_proving(summary, retry=order.retry):
            continue
        recipe = recipes.to_prove(summary.source_puid, summary.output_puid, file.place)
        if recipe and recipe.missing:
            plan.waiting["MIGRATION-TOOL", f"They are to be proved again. {recipe.missing}"] += 1
        elif summary.is_cold and not order.approves(PROVING):
            reason = f"Reading from cold storage to prove them again needs approval. {HOW_TO_APPROVE}"
            plan.waiting["MIGRATION-APPROVAL", reason] += 1
            plan.unapproved_reproofs.append(ReproofTask(file, recipe))
        else:
            plan.reproofs.append(ReproofTask(file, recipe))


def _due_tasks(
    home: Home, aip: StoredAip, forms_by_file: Sequence[list[Form]], recipes: Recipes, order: MigrationOrder
) -> Iterator[MigrationTask]:
    """Yield a task for each file that has a form which is due. Each file's forms are oldest first."""
    source_digests = _digests_in_source(aip, order.source)
    companions = Companions(forms[0] for forms in forms_by_file)
    for forms in forms_by_file:
        if order.places is not None and forms[0].place not in order.places:
            continue
        for index, form in enumerate(forms):
            recipe = recipes.due(form.format.puid, form.others, form.place, is_payload=form.is_payload)
            if not recipe or (order.at_ingest and not recipe.rule.at_ingest):
                continue
            if order.source:
                readable = _readable_forms(home, recipe.rule, form, forms)
                sources = [source for source in readable if source.sha256 == source_digests.get(form.place)][:1]
            else:
                sources = _readable_forms(home, recipe.rule, form, forms[:index])
            yield MigrationTask(
                form=form,
                recipe=recipe,
                sources=[_with_corrections(aip, source) for source in sources],
                original_sha256=aip.content.files[form.submitted_place].received.sha256,
                companions=companions.of(form.place, recipe.rule.companions),
            )
            break  # one task for each file at a time


def _readable_forms(home: Home, rule: Rule, form: Form, others: Sequence[Form]) -> list[Form]:
    """Return those of a file's other forms that the rule's converter can read, and last the form that is due.

    Each conversion may lose something, so the oldest form is the best source.
    """
    if not others or rule.action is Action.UNPACK:
        return [form]
    converter = components.converter(home, rule.converter)
    readable = [other for other in others if other != form and converter.accepts(rule, other.format)]
    return [*readable, form]


def _digests_in_source(aip: StoredAip, source: str) -> dict[str, str]:
    """Return, by place, the SHA-256 of each file's form in the representation that an order names as its source."""
    if not source:
        return {}
    if source == SUBMISSION:
        members = {place: file.sha256 for place, file in aip.derivatives.members.items()}
        return members | {place: file.received.sha256 for place, file in aip.content.files.items()}
    for migration in aip.migrations:
        if migration.name == source:
            return {file.place: file.sha256 for file in migration.files}
    choices = ", ".join([SUBMISSION, *(migration.name for migration in aip.migrations)])
    raise WrongCall(f'{aip.id} has no source "{source}". Choose one of: {choices}.')


def _with_corrections(aip: StoredAip, form: Form) -> Form:
    """Return the corrected copy of a metadata file if it has one, and otherwise the form itself."""
    override = layout.override_of(form.path)
    if override in aip.state:
        return form._replace(path=override, sha256=aip.state[override])
    return form
