"""The operators from which aipflow's DAGs, and an institution's own, are built."""

from aipflow_provider.operators.approval import ApproveMigrationOperator
from aipflow_provider.operators.audit import AuditOperator, AuditShareOperator, PlanAuditOperator
from aipflow_provider.operators.deliveries import (
    BuildAipOperator,
    IdentifyFormatsOperator,
    QualityGateOperator,
    ReportOperator,
    StoreOperator,
)
from aipflow_provider.operators.formats import (
    MigrateOperator,
    MigrationReportOperator,
    PlanMigrationOperator,
    ReidentifyOperator,
    WatchOperator,
)
from aipflow_provider.operators.housekeeping import HousekeepingOperator
from aipflow_provider.operators.receiving import (
    PlanIngestOperator,
    PlanUpdateOperator,
    ReceiveOperator,
    ReceiveUpdateOperator,
)
from aipflow_provider.operators.replication import PlanReplicationOperator, ReplicateOperator, ReplicationShareOperator
from aipflow_provider.operators.trial import TrialMigrationOperator

__all__ = [
    "ApproveMigrationOperator",
    "AuditOperator",
    "AuditShareOperator",
    "BuildAipOperator",
    "HousekeepingOperator",
    "IdentifyFormatsOperator",
    "MigrateOperator",
    "MigrationReportOperator",
    "PlanAuditOperator",
    "PlanIngestOperator",
    "PlanMigrationOperator",
    "PlanReplicationOperator",
    "PlanUpdateOperator",
    "QualityGateOperator",
    "ReceiveOperator",
    "ReceiveUpdateOperator",
    "ReidentifyOperator",
    "ReplicateOperator",
    "ReplicationShareOperator",
    "ReportOperator",
    "StoreOperator",
    "TrialMigrationOperator",
    "WatchOperator",
]
