"""Two ways to give Airflow the shipped DAGs, from a wheel or from a checkout: a DAG bundle, and a function."""

import os
import runpy
from pathlib import Path
from typing import Any

from airflow.dag_processing.bundles.local import LocalDagBundle

from aipflow.errors import BadSettings


def _shipped_dags_folder() -> Path:
    package = Path(__file__).parent
    in_wheel = package / "dags"
    in_checkout = package.parents[1] / "dags"
    return in_wheel if in_wheel.is_dir() else in_checkout


class AipflowDagBundle(LocalDagBundle):
    """The shipped DAGs. To load them, name this class in Airflow's `dag_bundle_config_list`."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(path=str(_shipped_dags_folder()), **kwargs)


def load_dags() -> None:
    """Define the shipped DAGs as those of the DAG file that calls this, for an Airflow whose bundles are fixed."""
    # The default home is in the user's own folder, which a container loses when it is replaced.
    if not os.environ.get("AIPFLOW_HOME"):
        raise BadSettings(
            "AIPFLOW_HOME is not set. Set it, for every Airflow component, to the archive's folder on lasting storage."
        )
    for path in sorted(_shipped_dags_folder().glob("*.py")):
        runpy.run_path(str(path))
