"""The assets on which other DAGs can be scheduled."""

from airflow.sdk import Asset, AssetWatcher

from aipflow_provider.triggers import ChangeTrigger, InboxTrigger

# Has an event for each run that stored something. Its extra is {"aips": [{"id": ..., "version": ...}]}.
HOLDINGS = Asset(name="aipflow_holdings", uri="aipflow://holdings")


def _changes(marker: str) -> Asset:
    """Has an event when the policy, feed or settings are edited, or a command outside Airflow changes the holdings."""
    name = f"aipflow_un{marker}"
    return Asset(name=name, uri=f"aipflow://un{marker}", watchers=[AssetWatcher(name, ChangeTrigger(marker))])


UNWATCHED, UNREPLICATED = _changes("watched"), _changes("replicated")

INBOX, INBOX_UPDATES = (
    Asset(name=f"aipflow_{name}", uri=f"aipflow://{name}", watchers=[AssetWatcher(name, InboxTrigger(updates))])
    for name, updates in (("inbox", False), ("inbox_updates", True))
)

# Only wakes the migration DAG: what is due is in the catalogue.
MIGRATIONS_DUE = Asset(name="aipflow_migrations_due", uri="aipflow://migrations-due")
