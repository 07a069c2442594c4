"""The addresses of the dashboard and of Airflow, which may both be under a path prefix.

Each is a path without a host, so it is right however the server was reached: through a proxy, a tunnel or directly.
"""

from urllib.parse import quote, urlencode, urlsplit

from airflow.configuration import conf

MOUNT_POINT = "/aipflow"  # in Airflow's API server


def airflow_url(path: str, /, **query: object) -> str:
    """Return the address of one of Airflow's own pages or routes. Empty and false parameters are left out."""
    prefix = urlsplit(conf.get("api", "base_url", fallback="")).path.rstrip("/")
    address = f"{prefix}/{path}"
    parameters = {name: value for name, value in query.items() if value not in (None, "", False)}
    return f"{address}?{urlencode(parameters)}" if parameters else address


def url(page: str, /, **query: object) -> str:
    """Return the address of one of the dashboard's pages or routes. Empty and false parameters are left out."""
    return airflow_url(f"{MOUNT_POINT.lstrip('/')}/{quote(page)}", **query)
