"""The archive's health in Prometheus's text format.

A figure that could not be read is left out, and `aipflow_readable` is 0 for its part.
"""

import logging
import platform
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache
from importlib.metadata import version

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from aipflow import __version__
from aipflow.errors import describe
from aipflow.model.campaign import CampaignState, CampaignStatus
from aipflow.model.counters import BUCKET_BOUNDS, DeliveryCounters, Durations, RunOutcome
from aipflow.model.outcome import Status
from aipflow.model.overview import STEPS, Backlog, DagState, Health, HealthPart
from aipflow.service.monitor import Monitor

# Each of these fields of a `CopySummary` is a metric, with this help text.
COPY_METRICS = {
    "aips": "AIPs in this copy",
    "bytes": "Bytes of content in this copy",
    "behind": "AIPs whose newest version is missing from this copy",
    "damaged": "AIPs that are known to be damaged in this copy",
    "diverged": "AIPs that have a different history in this copy",
    "unknown": "AIPs that could not be read in this copy",
    "purges_pending": "Purges that have not been applied to this copy yet",
    "verified": "AIPs that an audit has verified in this copy, and that are not yet due again",
    "never_audited": "AIPs that have never been audited in this copy",
    "cold": "AIPs that were checked in this copy only by the cold store's own checksums",
    "due": "AIPs whose audit is due in this copy",
    "overdue": "AIPs whose audit has been due for over a week in this copy",
}
STATES_OF_ONE_RUN = (CampaignState.FAILED, CampaignState.PARTIAL, CampaignState.COMPLETE)
SECONDS_IN_AN_HOUR = 3600

log = logging.getLogger(__name__)


def scrape(monitor: Monitor) -> bytes:
    """Return the body of the answer to a Prometheus scrape, even if the archive cannot be read."""
    try:
        health = monitor.health()
    except Exception as error:  # the scrape must succeed, to tell this from a service that is down
        log.warning("The archive cannot be read for the metrics. %s", describe(error))
        return _text([_build_info(), _healthy(is_healthy=False), _readable({HealthPart.ARCHIVE: False})])
    if health is None:
        return _text([_build_info(), _readable({HealthPart.ARCHIVE: False})])
    return metrics_text(health)


def metrics_text(health: Health) -> bytes:
    """Return the metrics of an archive that could be read."""
    return _text(list(_metrics(health)))


class _FixedCollector(Collector):
    def __init__(self, metrics: Sequence[Metric]) -> None:
        self._metrics = metrics

    def collect(self) -> Sequence[Metric]:
        return self._metrics


def _text(metrics: Sequence[Metric]) -> bytes:
    registry = CollectorRegistry()
    registry.register(_FixedCollector([metric for metric in metrics if metric.samples]))
    return generate_latest(registry)


def _metrics(health: Health) -> Iterator[Metric]:
    yield _build_info()
    yield _healthy(is_healthy=health.ok)
    yield _readable({part: part not in health.unreadable for part in HealthPart})
    yield from _archive_metrics(health)
    yield from _format_metrics(health)
    yield from _disk_metrics(health)
    if health.counters:
        yield from _delivery_metrics(health.counters)
    if health.inbox:
        yield from _inbox_metrics(health.inbox)
    if health.dags:
        yield from _dag_metrics(health.dags)
    if health.campaign:
        yield from _campaign_metrics(health.campaign)


@cache
def _build_info() -> Metric:
    labels = {"version": __version__, "airflow": version("apache-airflow"), "python": platform.python_version()}
    gauge = GaugeMetricFamily("aipflow_build_info", "The versions that are running", labels=list(labels))
    gauge.add_metric(list(labels.values()), 1)
    return gauge


def _healthy(*, is_healthy: bool) -> Metric:
    return _gauge("healthy", "1 unless a serious problem needs attention", is_healthy)


def _readable(by_part: Mapping[HealthPart, bool]) -> Metric:
    values = {part.value: is_readable for part, is_readable in by_part.items()}
    return _labelled_gauge("readable", "0 if this part could not be read, so its metrics are missing", "part", values)


def _archive_metrics(health: Health) -> Iterator[Metric]:
    yield _gauge("concerns", "Items that need attention", len(health.concerns))
    yield _gauge("aips", "AIPs in the archive", health.aips)
    yield _gauge("files", "Current delivered files", health.files)
    yield _gauge("catalogue_read_timestamp_seconds", "When the catalogue's sums were taken", health.counted_at)
    yield _gauge("inbox_deliveries", "Deliveries waiting in the inbox", health.in_inbox)
    yield _gauge("deliveries_under_way", "Deliveries being ingested", health.under_way)
    yield _gauge(
        "failed_runs", "DAGs whose latest run failed, apart from refusals and failed files", health.failed_runs
    )
    yield _labelled_gauge("step_seconds", "Mean over the last 100 stored deliveries", "step", health.step_seconds)
    for field, help_text in COPY_METRICS.items():
        values = {summary.copy: getattr(summary, field) for summary in health.copies}
        yield _labelled_gauge(f"copy_{field}", help_text, "copy", values)


def _format_metrics(health: Health) -> Iterator[Metric]:
    yield _gauge("migrations_due", "Files that are due for migration", health.migrations_due)
    yield _gauge("migrations_failed", "Files whose migration failed or was rejected", health.migrations_failed)
    yield _gauge("migrations_rejected", "Files whose migration a person rejected", health.migrations_rejected)
    yield _gauge("proofs_due", "Migrated files that are due to be proved again", health.proofs_due)
    yield _gauge("containers_unopened", "Containers that the watch has not fully inspected", health.containers_unopened)
    yield _labelled_gauge("migrated_files", "Current results of migrations", "grade", health.migrated)


def _disk_metrics(health: Health) -> Iterator[Metric]:
    sizes = {disk.name: disk.size_bytes for disk in health.disks}
    free = {disk.name: disk.free_bytes for disk in health.disks}
    yield _gauge("free_bytes", "Free space on the storage's disk", health.free_bytes)
    yield _labelled_gauge("disk_size_bytes", "Size of the disk that holds this folder", "disk", sizes)
    yield _labelled_gauge("disk_free_bytes", "Free space on the disk that holds this folder", "disk", free)


def _delivery_metrics(counters: DeliveryCounters) -> Iterator[Metric]:
    deliveries = CounterMetricFamily("aipflow_deliveries", "Completed deliveries", labels=["status"])
    for status in Status:
        deliveries.add_metric([status], counters.by_status.get(status, 0))
    yield deliveries
    yield CounterMetricFamily("aipflow_ingested_files", "Files in the deliveries that were stored", counters.files)
    yield CounterMetricFamily("aipflow_ingested_bytes", "Bytes in the deliveries that were stored", counters.bytes)

    whole = HistogramMetricFamily("aipflow_delivery_duration_seconds", "Time in all steps, for each stored delivery")
    whole.add_metric([], _buckets(counters.durations), counters.durations.total_seconds)
    yield whole
    by_step = {step: counters.step_durations.get(step, Durations()) for step in STEPS}
    yield _histogram("step_duration_seconds", "Time in this step, for each stored delivery", "step", by_step)


def _inbox_metrics(inbox: Backlog) -> Iterator[Metric]:
    yield _gauge("inbox_paused", "1 if a person has stopped the inbox from being emptied", inbox.is_paused)
    yield _gauge("inbox_oldest_age_seconds", "How long the oldest delivery has waited, or 0", inbox.oldest_seconds)
    yield _labelled_gauge("inbox_waiting_deliveries", "Deliveries that wait for this cause", "cause", inbox.waiting)
    yield _labelled_gauge("inbox_stuck_deliveries", "Those that should have been taken by now", "cause", inbox.stuck)
    reachable = {prefix: not error for prefix, error in inbox.prefix_errors.items()}
    yield _labelled_gauge("watched_prefix_reachable", "0 if this prefix on S3 cannot be listed", "prefix", reachable)


def _dag_metrics(dags: Sequence[DagState]) -> Iterator[Metric]:
    paused = {dag.name: dag.is_paused for dag in dags}
    failed = {dag.name: dag.outcome is RunOutcome.FAILED for dag in dags}
    active = {dag.name: dag.active_runs for dag in dags}
    last_success = {dag.name: dag.last_success for dag in dags}
    due = {dag.name: dag.success_due for dag in dags if dag.success_due}
    yield _labelled_gauge("dag_paused", "1 if this DAG is paused", "dag", paused)
    yield _labelled_gauge("dag_active_runs", "Runs that are queued or running", "dag", active)
    yield _labelled_gauge("dag_last_run_failed", "1 if this DAG's latest run failed", "dag", failed)
    yield _labelled_gauge(
        "dag_last_success_timestamp_seconds", "When it last succeeded; 0 if never", "dag", last_success
    )
    yield _labelled_gauge("dag_success_due_timestamp_seconds", "When it will be late without a success", "dag", due)

    runs = CounterMetricFamily("aipflow_dag_runs", "Completed runs", labels=["dag", "outcome"])
    for dag in dags:
        for outcome in RunOutcome:
            runs.add_metric([dag.name, outcome], dag.runs.get(outcome, 0))
    yield runs
    durations = {dag.name: dag.durations for dag in dags}
    yield _histogram("dag_run_duration_seconds", "Time from a run's start to its end", "dag", durations)


def _campaign_metrics(campaign: CampaignStatus) -> Iterator[Metric]:
    states = {state.value: state is campaign.state for state in CampaignState if state not in STATES_OF_ONE_RUN}
    aips = {
        "done": campaign.done,
        "left": campaign.left,
        "awaiting_approval": campaign.awaiting_approval,
        "lacking_tools": campaign.lacking_tools,
        "cancelled": campaign.cancelled,
    }
    rate = None if campaign.aips_per_hour is None else campaign.aips_per_hour / SECONDS_IN_AN_HOUR
    end = datetime.fromisoformat(campaign.expected_end).timestamp() if campaign.expected_end else None
    yield _labelled_gauge("campaign_state", "1 for the state that migration is in", "state", states)
    yield _labelled_gauge("campaign_aips", "AIPs at this stage of the migration campaign", "stage", aips)
    yield _gauge("campaign_done_bytes", "Bytes that the campaign has converted", campaign.done_bytes)
    yield _gauge("campaign_aips_per_second", "How fast the campaign goes while it works", rate)
    yield _gauge("campaign_expected_end_timestamp_seconds", "When the campaign is expected to end", end)


def _gauge(name: str, help_text: str, value: float | None) -> Metric:
    """Return a gauge, which has no sample if the value is not known."""
    return GaugeMetricFamily(f"aipflow_{name}", help_text, value)


def _labelled_gauge(name: str, help_text: str, label: str, values: Mapping[str, float]) -> Metric:
    gauge = GaugeMetricFamily(f"aipflow_{name}", help_text, labels=[label])
    for label_value, value in values.items():
        gauge.add_metric([label_value], value)
    return gauge


def _histogram(name: str, help_text: str, label: str, values: Mapping[str, Durations]) -> Metric:
    histogram = HistogramMetricFamily(f"aipflow_{name}", help_text, labels=[label])
    for label_value, durations in values.items():
        histogram.add_metric([label_value], _buckets(durations), durations.total_seconds)
    return histogram


def _buckets(durations: Durations) -> list[tuple[str, float]]:
    bounded = [(str(float(bound)), durations.at_most.get(bound, 0)) for bound in BUCKET_BOUNDS]
    return [*bounded, ("+Inf", durations.count)]
