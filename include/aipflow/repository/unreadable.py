"""Recording that an AIP could not be read by something other than an audit."""

from msgspec.structs import replace

from aipflow.errors import DamagedAip, describe
from aipflow.model.copies import NEEDS_ATTENTION
from aipflow.model.text import writable
from aipflow.repository.holdings import Holdings
from aipflow.storage.stores import PRIMARY


def note_unreadable(holdings: Holdings, identifier: str, error: DamagedAip | OSError) -> None:
    """Record that an AIP in the storage could not be read, so that Health shows it and the next audit takes it."""
    index = holdings.synced_catalogue().copies
    state = index.states(identifier).get(PRIMARY)
    if state and state.status not in NEEDS_ATTENTION:
        status = "damaged" if isinstance(error, DamagedAip) else "unknown"
        index.record([replace(state, status=status, detail=writable(describe(error)))])
