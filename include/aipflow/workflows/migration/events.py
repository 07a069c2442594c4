"""What PREMIS says of a conversion and its proof."""

from collections.abc import Sequence

from aipflow.formats.conversion import Conversion
from aipflow.model.migration import Form
from aipflow.model.provenance import Agent, AgentLink, Event, ObjectLink
from aipflow.model.text import timestamp
from aipflow.workflows.events import BY_AIPFLOW
from aipflow.workflows.migration.recipes import Recipe


def _by(agents: Sequence[Agent], role: str) -> tuple[AgentLink, ...]:
    return tuple(AgentLink(agent, role) for agent in agents)


def _described(source: Form, recipe: Recipe) -> str:
    rule = recipe.rule
    how = f'{source.format.name} ({source.format.puid}) to {rule.target}, by the rule "{rule.label}".'
    return " ".join(filter(None, [how, rule.reason, f"The command: {' '.join(rule.command)}" if rule.command else ""]))


def _proof_notes(done: Conversion) -> tuple[str, ...]:
    proof = done.proof
    notes = [*(f"Problem: {text}." for text in proof.problems), *(f"Warning: {text}." for text in proof.warnings)]
    notes += [f"{name}: {value}" for name, value in proof.figures.items()]
    return (*notes, *([f"Not checked: {'; '.join(proof.unchecked)}."] if proof.unchecked else []))


def success_events(source: Form, recipe: Recipe, done: Conversion, identifier: Agent) -> list[Event]:
    now, outcome = timestamp(), "warning" if done.proof.warnings else "success"
    detail = f"Verified the source's SHA-256, and converted it from {_described(source, recipe)}"
    judges = _by([*recipe.judges, identifier], "validator")
    return [
        Event("migration", now, detail, outcome, (), (*BY_AIPFLOW, *_by(recipe.converters, "executing program"))),
        Event("validation", now, "Compared the converted file with its source.", outcome, _proof_notes(done), judges),
    ]


def failure_event(source: Form, recipe: Recipe, done: Conversion) -> Event:
    detail = f"Left {source.path} as it was, after trying to convert it from {_described(source, recipe)}"
    agents = (*BY_AIPFLOW, *_by(recipe.converters, "executing program"), *_by(recipe.judges, "validator"))
    return Event("migration", timestamp(), detail, "failure", _proof_notes(done), agents, (ObjectLink(source.path),))
