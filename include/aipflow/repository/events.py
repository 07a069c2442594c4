"""The PREMIS events that we record. Each is made from what a step did, so none claims a check that did not run."""

from collections.abc import Iterable, Iterator, Sequence

from aipflow import __version__
from aipflow.model.delivery import Delivery, representation_path
from aipflow.model.finding import Finding, Level, has_errors
from aipflow.model.provenance import Agent, AgentLink, Event, ObjectLink, software
from aipflow.model.receipt import OuterChecksum, Receipt, Transfer
from aipflow.model.text import counted, timestamp
from aipflow.system.digests import LABELS

AIPFLOW = software("aipflow", __version__)
BY_AIPFLOW = (AgentLink(AIPFLOW, "executing program"),)
THE_AIP = ObjectLink("")


def software_event(kind: str, detail: str, objects: tuple[ObjectLink, ...] = (THE_AIP,), time: str = "") -> Event:
    """Return a successful event that aipflow carried out by itself, by default now and on the whole AIP."""
    return Event(
        type=kind, time=time or timestamp(), detail=detail, outcome="success", agents=BY_AIPFLOW, objects=objects
    )


def user_event(
    kind: str, detail: str, user: str, organisation: str, objects: Sequence[ObjectLink] = (THE_AIP,)
) -> Event:
    """Return a successful event that a person asked for, on behalf of an organisation if one is named."""
    agents = [*BY_AIPFLOW, AgentLink(Agent(f"user:{user}", user, "person"), "implementer")]
    if organisation:
        agents.append(AgentLink(Agent(f"organisation:{organisation}", organisation, "organisation"), "authorizer"))
    return Event(
        type=kind, time=timestamp(), detail=detail, outcome="success", agents=tuple(agents), objects=tuple(objects)
    )


def links_to_package(delivery: Delivery) -> tuple[ObjectLink, ...]:
    """Return the objects of an event that covers every file: the AIP, and each of the delivery's representations."""
    representations = (ObjectLink(representation_path(name)) for name in delivery.representations)
    return THE_AIP, *representations


def notes_from(findings: Iterable[Finding]) -> tuple[str, ...]:
    """Return each error and warning as a note on an event's outcome."""
    return tuple(
        f"{finding.level} {finding.rule} at {finding.location}: {finding.message}"
        for finding in findings
        if finding.level is not Level.INFO
    )


def describe_delivery(delivery: Delivery) -> str:
    """Return the words by which an event's detail names a delivery."""
    if delivery.producer:
        return f'the delivery "{delivery.name}" from {delivery.producer}'
    return f'the delivery "{delivery.name}"'


def receipt_events(receipt: Receipt, delivery: Delivery, findings: Sequence[Finding]) -> Iterator[Event]:
    """Yield the events of a delivery that has just passed the quality gate, from its unpacking to its validation."""
    files = counted(len(receipt.files), "file")
    if receipt.transfer:
        yield _transfer_event(receipt.transfer, receipt.received)
    if receipt.is_unpacked:
        yield from (_archive_fixity_check(checksum) for checksum in receipt.outer_checksums if checksum.stated)
        detail = f"Unpacked {files} from a {receipt.container} archive."
        yield software_event("unpacking", detail, time=receipt.received)
    was_compared = bool(delivery.claims or delivery.checksums.verified) or delivery.checksums.has_faults
    detail = f"Took the SHA-256 and MD5 of {files}."
    if not was_compared:  # so no fixity check is recorded that could say so
        detail += f" The producer's checksum: {delivery.checksums.summary}."
    yield software_event("message digest calculation", detail, links_to_package(delivery), receipt.received)
    for file in delivery.files:
        if file.received.renamed_from:
            detail = f'The delivered path could not be kept. Percent-encoded, it was "{file.received.renamed_from}".'
            yield software_event("filename change", detail, (ObjectLink(file.path),), receipt.received)
    if was_compared:
        yield _fixity_check(delivery)
    yield Event(
        type="SIP validation",
        time=timestamp(),
        detail=f"Checked the delivery ({delivery.read_as or delivery.kind}) at the quality gate.",
        outcome="failure" if has_errors(findings) else "success",
        notes=notes_from(findings),
        agents=BY_AIPFLOW,
    )


def _transfer_event(transfer: Transfer, time: str) -> Event:
    detail = f"Fetched {counted(transfer.objects, 'object')} from {transfer.address}."
    if transfer.verified:
        algorithms = ", ".join(transfer.algorithms)
        detail += f" Verified {transfer.verified:,} against the store's own checksums: {algorithms}."
    if unchecked := transfer.objects - transfer.verified:
        detail += f" Not checked, as the store has no checksum to compare: {unchecked:,}."
    return software_event("transfer", detail, time=time)


def _archive_fixity_check(checksum: OuterChecksum) -> Event:
    return Event(
        type="fixity check",
        time=timestamp(),
        detail=f"Checked the {LABELS[checksum.algorithm]} of the delivered archive against {checksum.sidecar}.",
        outcome="success" if checksum.holds else "failure",
        notes=(f"Stated: {checksum.stated}", f"Received: {checksum.received}"),
        agents=BY_AIPFLOW,
    )


def _fixity_check(delivery: Delivery) -> Event:
    """Return the check of the producer's checksums. A mismatch is a failure, even if the delivery is stored."""
    counts = delivery.checksums
    algorithms = ", ".join(sorted({LABELS[claim.algorithm] for claim in delivery.claims}))
    checksums = f"checksums ({algorithms})" if algorithms else "checksums"
    return Event(
        type="fixity check",
        time=timestamp(),
        detail=f"Checked the producer's {checksums} on receipt: {counts.summary}.",
        outcome="failure" if counts.has_faults else "success",
        agents=BY_AIPFLOW,
        objects=links_to_package(delivery),
    )
