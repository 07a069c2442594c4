"""Running the parts of housekeeping, so that the failure of one stops no other."""

import logging
from collections.abc import Callable, Iterator, Sequence

from aipflow.errors import WrongCall, describe
from aipflow.home import Home
from aipflow.repository.holdings import Holdings
from aipflow.workflows.disposal.expiry import expire_done
from aipflow.workflows.housekeeping.caches import clean_caches
from aipflow.workflows.housekeeping.installation import Installation
from aipflow.workflows.housekeeping.logs import clean_logs
from aipflow.workflows.housekeeping.removal import Cleanup

log = logging.getLogger(__name__)

PARTS = ("logs", "history", "caches", "inbox")
NO_DATABASE = (
    "This home has no Airflow database that can be reached from here. "
    "On a cluster or in your own Airflow, the housekeeping DAG cleans it."
)


def keep_house(home: Home, airflow: Installation, parts: Sequence[str], *, dry_run: bool) -> Iterator[Cleanup]:
    """Run these parts in turn, and yield the result of each. A part that fails has the reason in its `errors`."""
    cleaners: dict[str, Callable[[], Cleanup]] = {
        "logs": lambda: clean_logs(home, airflow, dry_run=dry_run),
        "history": lambda: _clean_history(airflow, dry_run=dry_run),
        "caches": lambda: clean_caches(home, airflow.history, dry_run=dry_run),
        "inbox": lambda: _clean_inbox(home, dry_run=dry_run),
    }
    for part in parts:
        if part not in cleaners:
            raise WrongCall(f'Housekeeping has no part "{part}". Its parts are {", ".join(PARTS)}.')
    for part in parts:
        try:
            cleanup = cleaners[part]()
        except Exception as error:
            log.debug("The part %s failed", part, exc_info=True)
            cleanup = Cleanup(part=part, dry_run=dry_run, errors=[describe(error)])
        yield cleanup


def _clean_history(airflow: Installation, *, dry_run: bool) -> Cleanup:
    if airflow.history is None:
        return Cleanup(part="history", dry_run=dry_run, not_done=[NO_DATABASE])
    return airflow.history.clean(dry_run=dry_run)


def _clean_inbox(home: Home, *, dry_run: bool) -> Cleanup:
    expiry = expire_done(Holdings.open(home), dry_run=dry_run)
    return Cleanup(
        part="inbox",
        dry_run=dry_run,
        removed=len(expiry.deleted),
        bytes=expiry.bytes,
        not_done=[f"{kept.folder} was kept: {kept.reason}" for kept in expiry.kept],
    )
