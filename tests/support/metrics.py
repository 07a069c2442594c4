"""Reading an archive's health and metrics without a service."""

from prometheus_client.parser import text_string_to_metric_families

from aipflow.home import Home
from aipflow.repository.holdings import Holdings
from aipflow.service.metrics import metrics_text
from aipflow.workflows.health import overview
from aipflow.workflows.health.runs import dag_states


def health_of(archive, *dags):
    """Return the archive's health, as if Airflow's database said this of its DAGs."""
    home = Home(archive.home)
    return overview.health(Holdings.open(home), lambda: overview.AirflowState(dag_states(home, dags)))


def samples_in(text):
    """Return the samples in the body of a scrape, as Prometheus's own parser reads them."""
    samples = []
    for family in text_string_to_metric_families(text.decode()):
        samples += family.samples
    return samples


def values_in(text):
    """Return each sample's value, by a tuple of its name without the prefix and its label values."""
    return {
        (sample.name.removeprefix("aipflow_"), *sample.labels.values()): sample.value for sample in samples_in(text)
    }


def metric_values(archive, *dags):
    return values_in(metrics_text(health_of(archive, *dags)))
