"""Ending a job whose delivery could be read: as refused, or with the AIP that holds it."""

import shlex
from collections.abc import Iterator, Sequence

from aipflow.model.delivery import Delivery
from aipflow.model.description import Statement, title_of, values_of
from aipflow.model.finding import Finding, has_errors, warning
from aipflow.model.outcome import Status
from aipflow.repository.holdings import Holdings
from aipflow.repository.reconciliation.policy import cold_replicas
from aipflow.repository.stored_aip import StoredAip
from aipflow.storage.stores import PRIMARY
from aipflow.workflows.edit.given_fields import differing
from aipflow.workflows.edit.relationships import complete_links
from aipflow.workflows.ingest.acceptance import ACCEPTED
from aipflow.workflows.ingest.duplicates import is_held_without_its_metadata
from aipflow.workflows.ingest.job import Job


def end_refused(job: Job, delivery: Delivery, findings: list[Finding], acceptable: Sequence[str] = ()) -> None:
    """End a job with a refusal. `acceptable` are the rules that a person could accept to have it stored."""
    job.finish(
        Status.REFUSED,
        findings,
        kind=delivery.kind.value,
        read_as=delivery.read_as or None,
        title=title_of(delivery.description) or None,
        acceptable=list(acceptable),
        checksums=delivery.checksums,
    )


def end_with(job: Job, status: Status, aip: StoredAip, delivery: Delivery, findings: list[Finding]) -> None:
    """End a job as stored or unchanged, and complete the AIP's links. The caller must hold no lock."""
    holdings = Holdings.open(job.home)
    submission = _submission_number(aip, delivery)
    change = _change_sentence(holdings, status, aip, submission, findings)
    is_duplicate = status is Status.UNCHANGED

    warnings: list[Finding] = []
    if is_duplicate:
        warnings += _unused_description_warnings(job, aip)
        findings = [finding for finding in findings if finding.rule != ACCEPTED]  # no acceptance was recorded
    if aip.cold_representations and not cold_replicas(job.home):
        message = "It asks for cold storage only, and that is not met: no replica is marked as cold in `storage.cold`."
        warnings.append(warning("STORAGE-NOT-COLD", aip.id, message))
    if is_duplicate and is_held_without_its_metadata(aip, delivery):
        message = (
            "An earlier aipflow kept this delivery's metadata as ordinary files, so no title or closure is in force. "
            f"Run `aipflow update {aip.id} PATH` to have it held as it is read today."
        )
        warnings.append(warning("DELIVERY-HELD-OTHERWISE", delivery.name, message))

    # This is done for a duplicate too, as the first ingest may have been cut off before it.
    link_findings = complete_links(holdings, aip, job.request.user)
    job.finish(
        status,
        [*warnings, *findings, *link_findings],
        file_sizes=[file.received.size for file in delivery.files],
        id=aip.id,
        version=aip.version,
        kind=delivery.kind.value,
        read_as=delivery.read_as or None,
        checksums=delivery.checksums,
        title=aip.title,
        flagged=aip.is_flagged or has_errors(findings),
        change=change,
        submission=submission,
        location=str(aip.object.root),
    )


def _submission_number(aip: StoredAip, delivery: Delivery) -> int | None:
    """Return the number of the AIP's last submission of this delivery."""
    for submission in reversed(aip.submissions.values()):
        if submission.fingerprint == delivery.fingerprint:
            return submission.number
    return None


def _change_sentence(
    holdings: Holdings, status: Status, aip: StoredAip, submission: int | None, findings: Sequence[Finding]
) -> str | None:
    """Say what the job changed, or what the sender of a duplicate must know."""
    sentences = []
    if status is Status.STORED and aip.version > 1:
        sentences.append(aip.message)
    if status is Status.UNCHANGED:
        state = holdings.synced_catalogue().copies.states(aip.id).get(PRIMARY)
        if state and state.status == "damaged":
            return "An audit has found this AIP damaged, so keep the delivery until it is repaired."
        if submission is not None and submission not in aip.record.in_force:
            sentences.append(
                f"It is submission {submission}, which is superseded. `aipflow update` would put it in force again."
            )
    sentences += (finding.message for finding in findings if finding.rule == "DELIVERY-HEALED")
    return " ".join(sentences) or None


def _unused_description_warnings(job: Job, aip: StoredAip) -> Iterator[Finding]:
    """Warn that a description which came with a duplicate was not applied, and give the command that would apply it."""
    own_identifier = Statement("dcterms:identifier", aip.uri)  # which every AIP has, and no user gives
    description = [statement for statement in aip.description if statement != own_identifier]
    changes = differing(job.request.fields, description)
    if not changes:
        return
    command = ["aipflow", "correct", aip.id]
    for field, statements in changes.items():
        for value in values_of(statements, field) or [""]:
            command += ["--set", f"{field}={value}"]
    message = f"It is held already, so its description was not changed. To change it, run: {shlex.join(command)}"
    yield warning("DELIVERY-DESCRIPTION", aip.id, message)
