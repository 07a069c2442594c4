"""The assets on which other DAGs can be scheduled."""

from airflow.sdk import Asset

# Has an event for each run that stored something. Its extra is {"aips": [{"id": ..., "version": ...}]}.
HOLDINGS = Asset(name="aipflow_holdings", uri="aipflow://holdings")
