"""The address at which users reach the service, when a reverse proxy stands in front of it."""

import os

from aipflow.errors import BadSettings
from aipflow.home import Home
from aipflow.settings.access import require_base_url

BASE_URL_VARIABLE = "AIRFLOW__API__BASE_URL"


def public_url(home: Home) -> str:
    """Return the address in `access.base_url`, or else in Airflow's own variable. It is empty if neither has one."""
    if home.settings.access.base_url:
        return home.settings.access.base_url.rstrip("/")
    url = os.environ.get(BASE_URL_VARIABLE, "")
    if url:
        try:
            require_base_url(url, setting=BASE_URL_VARIABLE)
        except ValueError as error:
            raise BadSettings(f"{error}.") from error
    return url.rstrip("/")


def proxy_variables(home: Home) -> dict[str, str]:
    """Return the environment variables that tell Airflow its public address."""
    url = public_url(home)
    if not url:
        return {}
    return {
        BASE_URL_VARIABLE: url,
        # Tasks, `--submit` and health checks call the server directly, and need not know the prefix.
        "AIRFLOW__AIPFLOW__PREFIX_IS_OPTIONAL": "True",
        "AIRFLOW__FAB__COOKIE_SECURE": str(url.startswith("https://")),
    }
