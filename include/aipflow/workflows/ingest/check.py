"""Step 2: read the delivery, and put it through the quality gate."""

from collections.abc import Iterable
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from aipflow.delivery.reader_state import Reading
from aipflow.delivery.readers import bare_delivery
from aipflow.delivery.tree import Tree
from aipflow.model.delivery import Delivery, Kind
from aipflow.model.description import title_of
from aipflow.model.finding import Finding, Level, Refusal, info, most_severe_first, warning
from aipflow.model.outcome import Status
from aipflow.model.provenance import Event
from aipflow.package import layout
from aipflow.quality.inspection import Inspection, inspect
from aipflow.report.files import write_marked_workbook
from aipflow.repository.events import receipt_events
from aipflow.repository.holdings import Holdings
from aipflow.repository.stored_aip import StoredAip
from aipflow.workflows.edit.given_fields import TITLE, date_warnings
from aipflow.workflows.ingest.acceptance import acceptable, acceptance_event, acceptance_finding, rules_of, unblocked
from aipflow.workflows.ingest.characterisation import characterise
from aipflow.workflows.ingest.duplicates import aip_holding, already_held, is_held_without_its_metadata
from aipflow.workflows.ingest.ending import end_refused, end_with
from aipflow.workflows.ingest.former_reading import as_formerly_read
from aipflow.workflows.ingest.healing import heal_from, replace_lost
from aipflow.workflows.ingest.inbox.changes import unconfirmed_warnings
from aipflow.workflows.ingest.job import Job
from aipflow.workflows.ingest.malware import scan_for_malware
from aipflow.workflows.ingest.receive import Received
from aipflow.workflows.ingest.request import IngestRequest
from aipflow.workflows.ingest.route import PURGED_RULE, Route, choose_route, refuse_parts, updating
from aipflow.workflows.ingest.update import has_all_its_files, is_duplicate


class Checked(Struct, frozen=True):
    """The record of this step: a delivery that has passed the quality gate, and what it is to become."""

    delivery: Delivery
    route: Route
    findings: list[Finding]
    events: list[Event]


class _Judgement(NamedTuple):
    """All that was found in a delivery, weighed as the request asks."""

    findings: list[Finding]
    acceptable: list[Finding]  # the mismatches that a person may accept
    accepted: list[Finding]  # those of them that the user has accepted, and that no longer block
    is_binding: bool  # a refusal stands even if the delivery is held already

    @property
    def blockers(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.blocks]


def check(job: Job) -> None:
    """Check the delivery. The job ends here if it is refused, is held already, or is only a test."""
    received = job.load("receive", Received)
    request = job.request
    holdings = Holdings.open(job.home)
    tree = Tree(received.receipt, job.received)

    inspection = inspect(job.home, tree, updating(holdings, request))
    delivery = inspection.delivery or _unreadable_but_held(holdings, request, tree, inspection)
    if delivery is None:
        job.finish(Status.REFUSED, [*received.findings, *inspection.findings], kind=inspection.kind)
        return
    refuse_parts(delivery)

    delivery, held_otherwise = as_formerly_read(holdings, request, received.receipt, delivery)
    healed = heal_from(holdings, request, delivery, tree)
    route, route_findings = choose_route(holdings, request, delivery, tree)
    if route.target:
        job.save("target", route.target)
    malware, scan_events = scan_for_malware(job.home, job.received, delivery)

    doubts = unconfirmed_warnings(job, received.receipt, delivery)
    binding = [*route_findings, *healed, *held_otherwise, *received.findings, *doubts, *malware]
    judgement = _judge(request, delivery, inspection, binding)
    findings = judgement.findings
    write_marked_workbook(job.report_stem, inspection.workbook, findings)

    if judgement.blockers:
        _end_blocked(job, holdings, delivery, route, judgement)
    elif delivery.status == "TEST":
        _end_test(job, delivery, findings)
    else:
        events = [*receipt_events(received.receipt, delivery, findings), *scan_events]
        if judgement.accepted:
            organisation = job.home.settings.archive.organisation
            events.append(acceptance_event(judgement.accepted, request.user, request.reason, organisation))
            findings.append(acceptance_finding(delivery.name, judgement.accepted, request.user, request.reason))
        _pass_unless_held(job, holdings, Checked(delivery=delivery, route=route, findings=findings, events=events))


def _unreadable_but_held(
    holdings: Holdings, request: IngestRequest, tree: Tree, inspection: Inspection
) -> Delivery | None:
    """Return the bare files of a delivery that cannot be read today, if an earlier release stored it."""
    if inspection.kind not in list(Kind):
        return None
    try:
        delivery = bare_delivery(tree, Reading(holdings.home, updating(holdings, request)), Kind(inspection.kind))
    except Refusal:  # the inspection has reported it
        return None
    return delivery if aip_holding(holdings, delivery) else None


def _judge(request: IngestRequest, delivery: Delivery, inspection: Inspection, binding: list[Finding]) -> _Judgement:
    """Weigh the findings. Neither a person nor an earlier ingest can overrule those that are `binding`."""
    binding = _as_strict_as_asked(request, binding)
    gate_findings = _as_strict_as_asked(request, inspection.findings)
    has_purged_bytes = any(finding.rule == PURGED_RULE for finding in binding)

    # Nothing is stored unread, and an export that was altered must not bring back what was purged.
    is_export_with_purged_bytes = has_purged_bytes and delivery.kind is Kind.EARK_AIP
    mismatches = []
    if inspection.delivery and not is_export_with_purged_bytes:
        mismatches = acceptable(gate_findings, set(_as_strict_as_asked(request, inspection.mismatches)))
    accepted = [finding for finding in dict.fromkeys(mismatches) if finding.rule in request.accept]

    return _Judgement(
        findings=most_severe_first([*binding, *unblocked(gate_findings, accepted), *date_warnings(request.fields)]),
        acceptable=mismatches,
        accepted=accepted,
        is_binding=has_purged_bytes or any(finding.blocks for finding in binding),
    )


def _as_strict_as_asked(request: IngestRequest, findings: Iterable[Finding]) -> list[Finding]:
    """Make every error block, if the request is strict."""
    if not request.strict:
        return list(findings)
    return [replace(finding, blocks=True) if finding.level is Level.ERROR else finding for finding in findings]


def _end_blocked(job: Job, holdings: Holdings, delivery: Delivery, route: Route, judgement: _Judgement) -> None:
    """Refuse the delivery, unless it was stored before today's checks would have refused it."""
    blockers = judgement.blockers
    aip = None if judgement.is_binding else _aip_with_blocked_delivery(holdings, job.request, delivery, route)
    if aip:
        message = (
            f"It is held already, but as a new delivery it would be refused ({', '.join(rules_of(blockers))}). "
            "Keep it until the errors are explained. If the producer fixes them, send the result as an update."
        )
        findings = [warning("DELIVERY-HELD", aip.id, message), *unblocked(judgement.findings, blockers)]
        end_with(job, Status.UNCHANGED, aip, delivery, findings)
    elif set(blockers) <= set(judgement.acceptable):
        end_refused(job, delivery, judgement.findings, acceptable=rules_of([*blockers, *judgement.accepted]))
    else:
        end_refused(job, delivery, judgement.findings)


def _aip_with_blocked_delivery(
    holdings: Holdings, request: IngestRequest, delivery: Delivery, route: Route
) -> StoredAip | None:
    """Find the AIP that has this very delivery, in such a way that the request asks for nothing new."""
    if request.update:
        aip = holdings.aip(route.target)
        return aip if _is_in_force(aip, request, delivery, route) else None
    try:
        return already_held(holdings, delivery, route.imported_id)
    except Refusal:  # its identifier is held with other content, and it is being refused anyway
        return None


def _end_test(job: Job, delivery: Delivery, findings: list[Finding]) -> None:
    note = info("DELIVERY-TEST", layout.METS, 'Its RECORDSTATUS is "TEST", so it is checked and not stored.')
    format_findings = characterise(job.home, job.received, delivery).findings
    job.finish(
        Status.CHECKED,
        [*findings, note, *format_findings],
        kind=delivery.kind.value,
        title=title_of([*job.request.fields.get(TITLE, []), *delivery.description]),
        checksums=delivery.checksums,
    )


def _pass_unless_held(job: Job, holdings: Holdings, checked: Checked) -> None:
    """Save this step's record, so that the job goes on; or end the job, if the delivery is held already."""
    delivery = checked.delivery
    route = checked.route
    try:
        if route.target:
            aip = _aip_with_update(holdings, job.request, delivery, route)
        else:
            checked = replace(checked, findings=[*replace_lost(holdings, delivery, route), *checked.findings])
            aip = already_held(holdings, delivery, route.imported_id)
    except Refusal as refusal:
        end_refused(job, delivery, [*checked.findings, refusal.finding])
        return
    if aip:
        end_with(job, Status.UNCHANGED, aip, delivery, checked.findings)
    else:
        job.save("check", checked)


def _aip_with_update(holdings: Holdings, request: IngestRequest, delivery: Delivery, route: Route) -> StoredAip | None:
    """Find the AIP that has this update already."""
    target = holdings.aip(route.target)
    same_deliveries = [item for item in target.submissions.values() if item.fingerprint == delivery.fingerprint]
    if _is_in_force(target, request, delivery, route) or request.was_met_by(same_deliveries):
        return target
    # An old replacement that is dropped in again must not undo a newer one, unless the user asks for that.
    return None if request.update else aip_holding(holdings, delivery)


def _is_in_force(aip: StoredAip, request: IngestRequest, delivery: Delivery, route: Route) -> bool:
    """Tell whether storing this update would change nothing."""
    newest = aip.in_force[-1]
    if newest.fingerprint == delivery.fingerprint and newest.partial == route.partial:
        if is_held_without_its_metadata(aip, delivery):
            return False
        # The newest submission counts even if an earlier release put its files in other places.
        if has_all_its_files(aip, newest) and not request.representation:
            return True
    return is_duplicate(aip, delivery, partial=route.partial)
