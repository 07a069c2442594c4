"""Which of an AIP's files are due for migration, and what holds any of them back."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from aipflow import components
from aipflow.errors import WrongCall
from aipflow.home import Home
from aipflow.model.finding import Finding, info, warning
from aipflow.model.migration import Form
from aipflow.model.text import counted
from aipflow.package import layout
from aipflow.workflows.journal import read_journal
from aipflow.workflows.migration.recipes import Recipe, Recipes
from aipflow.workflows.stored_aip import StoredAip

SUBMISSION = "submission"


@dataclass(frozen=True)
class MigrationOrder:
    user: str
    approver: str = ""
    approved: Collection[str] | None = None  # the recipes that the approver was shown; None for any
    source: str = ""  # a representation's name, or SUBMISSION
    retry: bool = False
    dry_run: bool = False
    at_ingest: bool = False


class Task(NamedTuple):
    form: Form  # the one that the rule names
    recipe: Recipe
    sources: list[Form]  # to try in turn
    original_sha256: str

    @property
    def needs_approval(self) -> bool:
        return self.recipe.rule.approval or self.form.is_cold


@dataclass
class Plan:
    tasks: list[Task] = field(default_factory=list)
    unapproved: list[Task] = field(default_factory=list)
    pending: int = 0
    findings: list[Finding] = field(default_factory=list)


def plan_migration(home: Home, aip: StoredAip, recipes: Recipes, order: MigrationOrder) -> Plan:
    plan, waits = Plan(), Counter[tuple[str, str]]()
    setbacks = {} if order.retry else {(s.place, s.sha256, s.recipe): s for s in read_journal(aip).setbacks}
    for task in _due(home, aip, recipes, order):
        form, recipe = task.form, task.recipe
        is_approved = order.approver and (order.approved is None or recipe.key in order.approved)
        if recipe.missing:
            waits["MIGRATION-TOOL", recipe.missing] += 1
        elif setback := setbacks.get((form.place, form.sha256, recipe.key)):
            message = f"Its migration {'was rejected' if setback.kind == 'rejected' else 'failed'} at {setback.time}"
            advice = "It is tried again when the rule or the tool changes, or with --retry."
            plan.findings.append(info("MIGRATION-SKIPPED", form.path, f"{message}: {setback.reason}. {advice}"))
        elif not task.sources:
            waits[
                "MIGRATION-SOURCE", f'{order.source} has no form of them that the rule "{recipe.rule.label}" can read.'
            ] += 1
        elif task.needs_approval and not is_approved:
            why = f'The rule "{recipe.rule.label}" needs' if recipe.rule.approval else "Reading from cold storage needs"
            waits["MIGRATION-APPROVAL", f"{why} approval. Give it in the service, or with --approve."] += 1
            plan.unapproved.append(task)
        else:
            plan.tasks.append(task)
    plan.pending = waits.total()
    plan.findings += [
        warning(rule, aip.id, f"Pending: {counted(n, 'file')}. {why}") for (rule, why), n in waits.items()
    ]
    return plan


def _due(home: Home, aip: StoredAip, recipes: Recipes, order: MigrationOrder) -> Iterator[Task]:
    named = _named_forms(aip, order.source)
    for forms in aip.forms():
        for number, form in enumerate(forms):
            recipe = recipes.due(form.format.puid, form.others, form.place, is_payload=form.is_payload)
            if recipe and (recipe.rule.at_ingest or not order.at_ingest):
                # Each conversion may lose something, so the oldest form that can still be read comes first.
                older = forms if order.source else forms[:number]
                accepts = components.converter(home, recipe.rule.converter).accepts if older else None
                sources = [old for old in older if old != form and accepts and accepts(recipe.rule, old.format)] + [
                    form
                ]
                if order.source:
                    sources = [one for one in sources if one.sha256 == named.get(form.place)][:1]
                yield Task(form, recipe, [_overridden(aip, one) for one in sources], forms[0].sha256)
                break


def _named_forms(aip: StoredAip, source: str) -> dict[str, str]:
    """By place, the SHA-256 of the form that this source has."""
    if source in ("", SUBMISSION):
        return {place: file.received.sha256 for place, file in aip.content.files.items()} if source else {}
    for migration in aip.migrations:
        if migration.name == source:
            return {file.place: file.sha256 for file in migration.files}
    choices = ", ".join([SUBMISSION, *(migration.name for migration in aip.migrations)])
    raise WrongCall(f'{aip.id} has no source "{source}". Choose one of: {choices}.')


def _overridden(aip: StoredAip, form: Form) -> Form:
    override = layout.override_of(form.path)
    return form._replace(path=override, sha256=aip.state[override]) if override in aip.state else form
