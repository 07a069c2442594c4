"""What `show` and an AIP's page say of it."""

from msgspec.structs import replace

from aipflow.model.outcome import AipDetails
from aipflow.workflows.copies.policy import cold_storage_of
from aipflow.workflows.holdings import Holdings
from aipflow.workflows.stored_aip import StoredAip


def details_of(holdings: Holdings, aip: StoredAip, *, with_events: bool = True) -> AipDetails:
    details = aip.details(holdings.resolve, with_events=with_events)
    if not aip.cold_representations:
        return details
    return replace(details, cold_storage=cold_storage_of(holdings, aip.id, aip.version))
