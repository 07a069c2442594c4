"""The lanes of the shipped ingest and update DAGs: the five steps, mapped over the groups of jobs in a plan."""

from typing import Any

from airflow.sdk import BaseOperator, XComArg, chain, conf, task, task_group

from aipflow_provider.assets import HOLDINGS
from aipflow_provider.operators import (
    BuildAipOperator,
    IdentifyFormatsOperator,
    QualityGateOperator,
    ReceiveOperator,
    StoreOperator,
)

# Later steps go first, so that a lane finishes, and frees its disk space, before more are begun.
LANE_ARGS = {"weight_rule": "upstream"}


def _lane(jobs: Any) -> None:
    chain(
        ReceiveOperator(task_id="receive", jobs=jobs),
        QualityGateOperator(task_id="check", jobs=jobs),
        IdentifyFormatsOperator(task_id="identify", jobs=jobs),
        BuildAipOperator(task_id="package", jobs=jobs),
        StoreOperator(task_id="store", jobs=jobs, outlets=[HOLDINGS]),
    )


def ordinary_lanes(plan: BaseOperator) -> Any:
    """Add the steps to the current DAG, once for each of the plan's ordinary lanes, and return their task group."""
    lane = task_group(group_id="lane", prefix_group_id=False, default_args=LANE_ARGS)(_lane)
    return lane.expand(jobs=plan.output)


def large_lanes(plan: BaseOperator) -> Any:
    """Add the steps to the current DAG, once for each of the plan's large deliveries, and return their task group.

    They run in a pool of their own, so that large deliveries never take every worker.
    """

    @task(task_id="large_lanes")
    def as_result(lanes: Any) -> Any:
        """Return the lanes, because Airflow maps only over a task's result."""
        return lanes

    pool = conf.get("aipflow", "large_delivery_pool", fallback="default_pool")
    lane = task_group(group_id="large", default_args={**LANE_ARGS, "pool": pool})(_lane)
    return lane.expand(jobs=as_result(XComArg(plan, "large")))
