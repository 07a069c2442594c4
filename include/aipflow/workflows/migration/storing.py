"""Storing the results of conversions and unpackings as new representations, in one new version."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from aipflow import components
from aipflow.model.assessment import Assessment, Decision
from aipflow.model.delivery import representation_path
from aipflow.model.migration import MIGRATION_MESSAGE_START, Membership, MigratedFile, Migration, Unpacking
from aipflow.model.proof import Grade
from aipflow.model.provenance import Agent, AgentLink, Event, ObjectLink
from aipflow.model.text import counted, writable
from aipflow.package.derived import Derivation, NewFile, add_representation, representation_of
from aipflow.package.revision import Revision
from aipflow.repository.change import Change
from aipflow.repository.events import user_event
from aipflow.repository.holdings import Holdings
from aipflow.repository.stored_aip import StoredAip
from aipflow.repository.undone import allow_again
from aipflow.workflows.migration.attempts import Attempt
from aipflow.workflows.migration.events import decision_event, success_events
from aipflow.workflows.migration.plan import MigrationOrder


def store_results(
    holdings: Holdings,
    change: Change,
    kept: Sequence[Attempt],
    failure_events: Sequence[Event],
    order: MigrationOrder,
    outputs: Path,
) -> StoredAip:
    """Commit the results in the folder `outputs`, with a new representation for each one that they come from."""
    revision = change.revision
    identifier = components.format_identifier(holdings.home).agent()
    organisation = holdings.home.settings.archive.organisation
    submitted = revision.content().files
    by_representation = defaultdict(list)
    for attempt in kept:
        original = submitted[attempt.task.form.submitted_place]
        by_representation[representation_of(original)].append(attempt)

    for representation, attempts in by_representation.items():
        derivations = [_derivation(attempt, outputs, identifier) for attempt in attempts]
        migration = add_representation(revision, representation, derivations)
        allow_again(revision.assessments, [file for file in migration.files if file.is_new])
        revision.add_event(_summary_event(migration, attempts, order, organisation))
        if order.acceptance:
            _record_acceptance(revision, migration, order.acceptance, organisation)
    for event in failure_events:
        revision.add_event(event)
    return change.store(f"{MIGRATION_MESSAGE_START} {counted(len(kept), 'file')}", order.user)


def _derivation(attempt: Attempt, outputs: Path, identifier: Agent) -> Derivation:
    task, source, result = attempt
    events = success_events(source, task.recipe, result.proof, identifier)
    if not attempt.is_unpacking:
        return Derivation(source.path, [_converted(attempt, outputs)], events)
    unpacking = Unpacking(
        place=source.place,
        original_sha256=task.original_sha256,
        source=source.path,
        recipe=task.recipe.key,
        proof=result.proof,
    )
    return Derivation(source.path, _members(attempt, outputs), events, unpacking)


def _converted(attempt: Attempt, outputs: Path) -> NewFile:
    task, source, result = attempt
    record = MigratedFile(
        path=str(outputs / result.output),
        size=result.size,
        sha256=result.sha256,
        format=result.format,
        place=source.place,
        original_sha256=task.original_sha256,
        source=source.path,
        recipe=task.recipe.key,
        proof=result.proof,
        outermost=source.outermost,
        companions={form.place: form.sha256 for form in task.companions.values()},
    )
    return NewFile(record, result.md5)


def _members(attempt: Attempt, outputs: Path) -> list[NewFile]:
    task, source, result = attempt
    files = []
    for member, member_format in zip(result.members, result.member_formats, strict=True):
        record = MigratedFile(
            path=str(outputs / result.output / member.name),
            size=member.size,
            sha256=member.sha256,
            format=member_format,
            place=f"{source.place}/{member.name}",
            original_sha256=task.original_sha256,
            source=source.path,
            recipe=task.recipe.key,
            member=Membership(container=source.place, name=writable(member.original), modified=member.modified),
            outermost=source.submitted_place,
        )
        files.append(NewFile(record, member.md5))
    return files


def _summary_event(
    migration: Migration, attempts: Sequence[Attempt], order: MigrationOrder, organisation: str
) -> Event:
    """Return the one event that the AIP's own history has for a new representation."""
    format_changes = sorted({_format_change(attempt) for attempt in attempts})
    grades = Counter(attempt.result.proof.grade for attempt in attempts)
    grade_counts = [f"{grades[grade]:,} {grade}" for grade in Grade if grades[grade]]
    detail = (
        f"Converted {len(attempts):,} of {counted(len(migration.files), 'file')} ({', '.join(format_changes)}) "
        f"into the representation {migration.name}, whose own PREMIS has each conversion and its proof: "
        f"{', '.join(grade_counts)}."
    )
    representation = ObjectLink(representation_path(migration.name), "outcome")
    event = user_event("migration", detail, order.user, organisation, [representation])

    agents = list(event.agents)
    for attempt in attempts:
        agents += (AgentLink(tool, "executing program") for tool in attempt.task.recipe.converters)
    if any(attempt.task.needs_approval for attempt in attempts):
        approver = Agent(identifier=f"user:{order.approver}", name=order.approver, type="person")
        agents.append(AgentLink(approver, "authorizer"))
    outcome = "success" if set(grades) == {Grade.VERIFIED} else "warning"
    return replace(event, agents=tuple(dict.fromkeys(agents)), outcome=outcome)


def _format_change(attempt: Attempt) -> str:
    return f"{attempt.source.format.puid} to {attempt.result.format.puid or 'its members'}"


def _record_acceptance(revision: Revision, migration: Migration, decision: Decision, organisation: str) -> None:
    paths = [file.path for file in migration.files if file.proof]
    revision.assessments |= dict.fromkeys(paths, Assessment(decision=decision))
    revision.add_event(decision_event(decision, paths, organisation))
