"""Knowing a delivery that has been here before."""

from typing import TYPE_CHECKING

from aipflow.errors import DamagedAip, UnknownAip
from aipflow.model.delivery import Delivery, Kind
from aipflow.model.description import title_of
from aipflow.model.finding import Finding, blocking, has_errors
from aipflow.model.outcome import Status
from aipflow.workflows.holdings import Holdings
from aipflow.workflows.job import Job
from aipflow.workflows.stored_aip import StoredAip

if TYPE_CHECKING:
    from aipflow.catalogue.index import Catalogue


def end_if_held(
    job: Job, holdings: Holdings, catalogue: "Catalogue", delivery: Delivery, findings: list[Finding]
) -> bool:
    """End the job if this very delivery is held, or another under its identifier."""
    for identifier in catalogue.with_fingerprint(delivery.fingerprint):
        try:
            # A producer may delete their copy on hearing "unchanged", so the catalogue's word is not enough.
            aip = holdings.aip(identifier)
        except UnknownAip:
            raise DamagedAip(f"This delivery was stored as {identifier}, which is missing from storage.") from None
        end_with(job, Status.UNCHANGED, aip, delivery, findings)
        return True
    family = [kind.value for kind in Kind if kind.is_eark == delivery.kind.is_eark]
    for identifier in catalogue.with_identifier(delivery.identifier, family) if delivery.identifier else ():
        message = (
            f'"{delivery.identifier}" is held already, as {identifier}, with other content. To change that AIP, run '
            f"`aipflow update {identifier} PATH`. If this is something else, give it an identifier of its own."
        )
        findings = [*findings, blocking("DELIVERY-IDENTIFIER-TAKEN", delivery.name, message)]
        job.finish(Status.REFUSED, findings, kind=delivery.kind.value, title=title_of(delivery.description))
        return True
    return False


def end_with(job: Job, status: Status, aip: StoredAip, delivery: Delivery, findings: list[Finding]) -> None:
    job.finish(
        status,
        findings,
        id=aip.id,
        version=aip.version,
        kind=delivery.kind.value,
        title=title_of(aip.description),
        flagged=has_errors(findings),
        location=str(aip.object.root),
    )
