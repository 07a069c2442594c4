"""The operators from which aipflow's DAGs, and an institution's own, are built."""

from aipflow_provider.operators.approval import ApproveMigrationOperator
from aipflow_provider.operators.copies import AuditOperator, ReplicateOperator
from aipflow_provider.operators.deliveries import (
    BuildAipOperator,
    IdentifyFormatsOperator,
    QualityGateOperator,
    ReceiveOperator,
    ReceiveUpdateOperator,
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

__all__ = [
    "ApproveMigrationOperator",
    "AuditOperator",
    "BuildAipOperator",
    "IdentifyFormatsOperator",
    "MigrateOperator",
    "MigrationReportOperator",
    "PlanMigrationOperator",
    "QualityGateOperator",
    "ReceiveOperator",
    "ReceiveUpdateOperator",
    "ReidentifyOperator",
    "ReplicateOperator",
    "ReportOperator",
    "StoreOperator",
    "WatchOperator",
]
