"""A person's acceptance or rejection of migrated files. Either is kept in the AIP, and outlasts a rollback."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from aipflow.errors import ConversionFailed, WrongCall
from aipflow.model.assessment import NOT_ASSESSED, Assessment, Decision, DecisionKind
from aipflow.model.derivatives import Derivatives
from aipflow.model.finding import Finding, Level, info
from aipflow.model.migration import REJECTED, FailedAttempt, Form, MigratedFile
from aipflow.model.outcome import Outcome, Status
from aipflow.model.text import counted, timestamp, writable
from aipflow.repository.change import Change, lock_for_change, outcome_of
from aipflow.repository.holdings import Holdings
from aipflow.repository.stored_aip import StoredAip
from aipflow.repository.undone import allow_again
from aipflow.workflows.migration.events import decision_event, withdrawal_event
from aipflow.workflows.migration.naming import named_results
from aipflow.workflows.migration.plan import MigrationOrder
from aipflow.workflows.migration.recipes import Recipes
from aipflow.workflows.migration.run import migrate


def decision_by(user: str, answer: DecisionKind, reason: str) -> Decision:
    """Return a decision that a user makes now. Raises `WrongCall` if they give no reason."""
    if not reason.strip():
        raise WrongCall(f"Nothing was {answer}. Give a reason, which is recorded.")
    return Decision(answer=answer, user=user, time=timestamp(), reason=writable(reason.strip()))


def decide(holdings: Holdings, name: str, names: Sequence[str], decision: Decision, *, afresh: bool = False) -> Outcome:
    """Record a decision on each result that is named, by its own path, its source's, or a folder's.

    A rejected result is made again only with `afresh`, or by a retry. A result that failed its proof was not stored,
    so accepting it converts its source once more.
    """
    recipes = Recipes.load(holdings.home, refresh=False)
    with lock_for_change(holdings, name) as (aip, folder):
        version_before = aip.version
        results = named_results(aip, names, decision.answer)
        assessments = _new_assessments(aip, results.files, decision, afresh=afresh)
        if assessments:
            aip = _store(holdings, Change(holdings, folder, aip.id, aip), aip, assessments, decision, afresh=afresh)
    findings = [info("MIGRATION-DECIDED", path, f"It is {decision.answer}.") for path in assessments]
    if results.failed_places:
        findings += _accept_failures(holdings, aip.id, results.failed_places, decision, recipes)
        aip = holdings.aip(aip.id)
    status = Status.STORED if aip.version > version_before else Status.UNCHANGED
    return outcome_of(holdings, aip, status, findings)


def _new_assessments(
    aip: StoredAip, files: Sequence[MigratedFile], decision: Decision, *, afresh: bool
) -> dict[str, Assessment]:
    """Return, by path, the assessment of each file for which the decision changes something."""
    is_accepted = decision.answer is DecisionKind.ACCEPTED
    # The forms from which a rejected result must not be made again.
    forms_by_place = {} if is_accepted or afresh else {forms[0].place: forms for forms in aip.forms()}
    assessments = {}
    for file in files:
        if is_accepted and aip.derivatives.is_withdrawn(file.source):
            raise WrongCall(f"{file.path} was made from {file.source}, which is withdrawn. Accept that first.")
        # Each file's forms are taken only once, so a container's rejection is kept with the first of its members.
        rejections = _rejections(file, forms_by_place.pop(file.source_place, []), decision)
        old = aip.assessments.get(file.path, NOT_ASSESSED)
        if _is_changed_by(old, decision, rejections):
            assessments[file.path] = replace(old, decision=decision, failed_attempts=rejections)
    return assessments


def _rejections(file: MigratedFile, forms: Sequence[Form], decision: Decision) -> list[FailedAttempt]:
    """Return a failed attempt for each of these forms from which a rule could make the rejected file again."""
    return [
        FailedAttempt(
            place=form.place,
            sha256=form.sha256,
            puid=form.format.puid,
            recipe="",
            kind=REJECTED,
            time=decision.time,
            reason=f"{decision.user} rejected the result: {decision.reason.rstrip('.')}",
            target=file.target,
        )
        for form in forms
        if form.path != file.path
    ]


def _is_changed_by(old: Assessment, decision: Decision, rejections: Sequence[FailedAttempt]) -> bool:
    """Tell whether a decision differs from the recorded one in more than its user, its time and its reason."""
    if old.decision is None or old.decision.answer is not decision.answer:
        return True
    return bool(old.failed_attempts) != bool(rejections)


def _store(
    holdings: Holdings,
    change: Change,
    aip: StoredAip,
    assessments: Mapping[str, Assessment],
    decision: Decision,
    *,
    afresh: bool,
) -> StoredAip:
    revision = change.revision
    if afresh:
        allow_again(revision.assessments, [file for file in aip.derivatives.files if file.path in assessments])
    revision.assessments |= assessments
    revision.add_event(decision_event(decision, list(assessments), holdings.home.settings.archive.organisation))
    after = Derivatives(aip.content, aip.migrations, revision.assessments)
    if withdrawn := after.withdrawn_since(aip.derivatives):
        revision.add_event(withdrawal_event(withdrawn, f"as {decision.user} rejected them or their sources"))
    noun = "Acceptance" if decision.answer is DecisionKind.ACCEPTED else "Rejection"
    return change.store(f"{noun} of {counted(len(assessments), 'migrated file')}", decision.user)


def _accept_failures(
    holdings: Holdings, identifier: str, places: set[str], decision: Decision, recipes: Recipes
) -> list[Finding]:
    """Convert these files again, and store the results although they fail their proofs."""
    order = MigrationOrder(decision.user, approver=decision.user, retry=True, places=places, acceptance=decision)
    result = migrate(holdings, identifier, recipes, order)
    without_result = len(places) - result.converted
    if without_result > 0:
        errors = [finding for finding in result.findings if finding.level is Level.ERROR]
        reasons = [f"{finding.location}: {finding.message}" for finding in errors or result.findings]
        explanation = " ".join(reasons) or "No rule converts it now."
        raise ConversionFailed(f"There is no result to accept for {counted(without_result, 'file')}. {explanation}")
    return result.findings
