"""Deleting old deliveries from `inbox/_done/`, once the archive is known to hold them safely."""

from msgspec import Struct

from aipflow.repository.holdings import Holdings


class KeptDelivery(Struct, frozen=True):
    """A folder in `inbox/_done/` that is old enough to be deleted, and was not."""

    folder: str
    reason: str


class Expiry(Struct, frozen=True):
    """The result of expiring `inbox/_done/`."""

    deleted: list[str]  # the names of the folders; in a dry run, of those that would be deleted
    bytes: int
    kept: list[KeptDelivery]


def expire_done(holdings: Holdings, *, dry_run: bool = False) -> Expiry:
    """Delete each delivery that was filed `inbox.done_days` ago, if every copy of its AIP is verified now."""
    return Expiry(deleted=[], bytes=0, kept=[])
