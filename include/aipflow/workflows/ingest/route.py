"""Deciding what a delivery is to become: a new AIP, an update of one, or an import from another home."""

from collections.abc import Iterator, Mapping

from msgspec import Struct, field

from aipflow.delivery.reader_state import Updating
from aipflow.delivery.tree import Tree
from aipflow.model.delivery import UPDATE_STATUSES, Delivery, Kind
from aipflow.model.finding import Finding, Refusal, blocking, warning
from aipflow.model.submission import SubmittedFile
from aipflow.package import layout
from aipflow.package.containers import PART_NAME
from aipflow.package.identifiers import uri_of
from aipflow.repository import lineage
from aipflow.repository.holdings import Holdings
from aipflow.repository.purge.replicas import learn_purges
from aipflow.workflows.edit import relationships
from aipflow.workflows.ingest.duplicates import aips_with_its_identifier
from aipflow.workflows.ingest.exported_aip import exported_aip_in
from aipflow.workflows.ingest.request import IngestRequest
from aipflow.workflows.ingest.update import update_conflicts

PURGED_RULE = "DELIVERY-PURGED"


class Route(Struct, frozen=True):
    """What a delivery is to become. With no field set, it is a new AIP."""

    target: str = ""  # the AIP that it updates
    partial: bool = False
    imported_id: str = field(default="", name="arrival")  # the ID that an exported AIP keeps; stored by an older name


def updating(holdings: Holdings, request: IngestRequest) -> Updating:
    """Return what a delivery's reader needs to know of the AIP that the request would update."""

    def held_payload(own_identifier: str) -> Mapping[str, SubmittedFile]:
        if not request.update:
            return {}
        if request.target:
            return holdings.aip(request.target).content.payload
        candidates = holdings.synced_catalogue().with_identifier(own_identifier, [Kind.DRF])
        return holdings.aip(candidates[0]).content.payload if len(candidates) == 1 else {}

    return Updating(request.partial, request.representation, held_payload)


def refuse_parts(delivery: Delivery) -> None:
    """Refuse the parts or the delta of an exported AIP. Nothing else is reported, as every other error follows."""
    paths = [file.path for file in delivery.files]
    is_set_of_parts = delivery.kind is Kind.FOLDER and len(paths) > 1 and all(PART_NAME.search(path) for path in paths)
    is_part_or_delta = delivery.kind is Kind.EARK_AIP and layout.CONTAINER_RECORD in paths
    if is_set_of_parts or is_part_or_delta:
        message = "This is a divided AIP, a part or a delta. Make it whole with `aipflow assemble`, and ingest that."
        raise Refusal("DELIVERY-PART", delivery.name, message)


def choose_route(
    holdings: Holdings, request: IngestRequest, delivery: Delivery, tree: Tree
) -> tuple[Route, list[Finding]]:
    """Decide what the delivery is to become. Return that, with any findings of a conflict with what is held."""
    try:
        route = _route_of(holdings, request, delivery, tree)
    except Refusal as refusal:
        return Route(), [refusal.finding]
    findings: list[Finding] = []
    if route.target:
        target = holdings.aip(route.target)
        findings += update_conflicts(target, delivery, holdings.purges.of(target.uri), partial=route.partial)
    if route.imported_id:
        findings += _purges_of_import(holdings, delivery, route.imported_id)
    if request.watched and request.watched.earlier_aip:
        findings += _purged_and_left_in_bucket(holdings, delivery, request.watched.earlier_aip)
    findings += _purged_bytes(holdings, delivery, route)
    own_name = route.target or route.imported_id or delivery.identifier
    if delivery.links and own_name and relationships.closes_cycle(holdings, own_name, delivery.links):
        message = "The links that this METS gives to other AIPs would lead in a circle. Remove one."
        findings.append(blocking("LINK-CYCLE", layout.METS, message))
    return route, findings


def _purges_of_import(holdings: Holdings, delivery: Delivery, identifier: str) -> Iterator[Finding]:
    """Refuse an export that would bring back what was purged from its own AIP."""
    state = {file.path: file.received.sha256 for file in delivery.files}
    purges = holdings.purges.of(uri_of(identifier))
    for purge in lineage.purges_concerning(lineage.origin_in(state), "", purges):
        if purge.whole or lineage.purged_in(state, purge):
            subject = identifier if purge.whole else f"A file in this export of {identifier}"
            message = f"{subject} was purged from this archive at {purge.time}, and does not come back: {purge.reason}"
            yield blocking(PURGED_RULE, delivery.name, message)


def _purged_and_left_in_bucket(holdings: Holdings, delivery: Delivery, earlier_aip: str) -> Iterator[Finding]:
    """Refuse a watched delivery that is taken again with files that were purged since. Nobody has sent those again."""
    purged: set[str] = set()
    for purge in holdings.purges.of(uri_of(earlier_aip)):
        purged |= purge.digests
    for file in delivery.files:
        if file.received.size and file.received.sha256 in purged:
            message = f"This was purged from {earlier_aip}, and is still in the bucket. Have it deleted there."
            yield blocking(PURGED_RULE, file.received.path, message)


def _purged_bytes(holdings: Holdings, delivery: Delivery, route: Route) -> Iterator[Finding]:
    """Warn of files that were purged from any AIP. Those purged from an update's own target are refused elsewhere."""
    purge_by_digest = {digest: purge for purge in holdings.purges.all() for digest in purge.digests}
    for file in delivery.files:
        purge = purge_by_digest.get(file.received.sha256)
        if not purge or not file.received.size:
            continue
        if purge.whole or purge.uri != uri_of(route.target):
            message = f"A file with these bytes was purged from {purge.uri} at {purge.time}: {purge.reason}"
            yield warning(PURGED_RULE, file.received.path, message)


def _route_of(holdings: Holdings, request: IngestRequest, delivery: Delivery, tree: Tree) -> Route:
    if delivery.status == "DELETE":
        message = 'Its RECORDSTATUS is "DELETE", and no delivery deletes anything. If it must go, use `aipflow purge`.'
        raise Refusal("UPDATE-DELETE", layout.METS, message)
    if request.representation and (delivery.kind.is_eark or delivery.kind is Kind.DRF):
        raise Refusal("UPDATE-REPRESENTATION", delivery.name, "A SIP names its representations. Leave out the option.")
    if request.update or delivery.status in UPDATE_STATUSES:
        learn_purges(holdings)
        is_partial = request.partial or delivery.status == "SUPPLEMENT"
        return Route(target=_target_of(holdings, request, delivery), partial=is_partial)
    # RODA's word for a supplement. It is not E-ARK's, so such a SIP may also be the first that comes here.
    if delivery.status == "UPDATE" and aips_with_its_identifier(holdings, delivery):
        learn_purges(holdings)
        return Route(target=_target_of(holdings, request, delivery), partial=True)
    if exported := exported_aip_in(delivery, tree.locate):
        return Route(imported_id=exported.record.id)
    return Route()


def _target_of(holdings: Holdings, request: IngestRequest, delivery: Delivery) -> str:
    """Return the ID of the AIP that an update is for. Raises `Refusal` if that is unknown or in doubt."""
    namesakes = aips_with_its_identifier(holdings, delivery)
    if request.target:
        target = holdings.aip(request.target).id
        if namesakes and target not in namesakes:
            message = f'"{delivery.identifier}" identifies {namesakes[0]}, not {target}. Check the ID and the delivery.'
            raise Refusal("UPDATE-OTHER-AIP", delivery.name, message)
        return target
    if len(namesakes) == 1:
        return namesakes[0]

    if namesakes:
        reason = f'{" and ".join(namesakes)} are both known as "{delivery.identifier}"'
    elif delivery.identifier:
        reason = f'No AIP is known as "{delivery.identifier}"'
    else:
        reason = "It has no identifier of its own"
    message = f"This is an update, but it is not clear which AIP it is for. {reason}. Give the AIP's ID with it."
    if delivery.status in UPDATE_STATUSES and not namesakes:
        message += f' If it is a first delivery, change its RECORDSTATUS from "{delivery.status}" to "NEW".'
    raise Refusal("UPDATE-UNKNOWN", delivery.name, message)
