"""aipflow for Apache Airflow: operators, assets and the shipped DAGs."""

from importlib.metadata import PackageNotFoundError, distribution
from typing import Any

# Airflow can import a copy of this folder from plugins/. Every DAG imports it first, so this is the error that shows.
try:
    distribution("aipflow")
except PackageNotFoundError:
    raise ImportError(
        "aipflow is not installed in Airflow's Python environment. Copying its folders is not enough, as its "
        "dashboard, checks and converters are registered when it is installed. Add aipflow's wheel or git URL to "
        "requirements.txt, or run `pip install .` in its checkout, and restart Airflow. See docs/your-airflow.md."
    ) from None


def get_provider_info() -> dict[str, Any]:
    """Describe this provider to Airflow, which finds this function through an entry point."""
    return {
        "package-name": "aipflow",
        "name": "aipflow",
        "description": "Digital preservation: checked deliveries become versioned E-ARK AIPs in OCFL.",
        "operators": [{"integration-name": "aipflow", "python-modules": ["aipflow_provider.operators"]}],
    }
