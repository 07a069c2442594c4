"""The assets on which other DAGs can be scheduled."""

from airflow.sdk import Asset, AssetWatcher

from aipflow_provider.triggers import ChangeTrigger

# Has an event for each run that stored something. Its extra is {"aips": [{"id": ..., "version": ...}]}.
HOLDINGS = Asset(name="aipflow_holdings", uri="aipflow://holdings")

# Has an event when the policy or the risk feed is edited, or a command outside Airflow changes the holdings.
CHANGES = Asset(
    name="aipflow_changes", uri="aipflow://changes", watchers=[AssetWatcher("aipflow_changes", ChangeTrigger())]
)

# Only wakes the migration DAG: what is due is in the catalogue.
MIGRATIONS_DUE = Asset(name="aipflow_migrations_due", uri="aipflow://migrations-due")
