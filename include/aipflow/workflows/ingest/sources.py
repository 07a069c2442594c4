"""Where a form or a DAG run may take a delivery from. The service can read more than those who use it."""

import os
from pathlib import Path

from aipflow.home import Home
from aipflow.model.finding import Refusal
from aipflow.model.s3_address import S3Address, is_s3, parse_s3


def source_folders(home: Home) -> list[Path]:
    """Return the inbox, and the folders in the `access.sources` setting."""
    folders = [source for source in home.settings.access.sources if not is_s3(source)]
    configured = [home.path / Path(folder).expanduser() for folder in folders]
    return [home.inbox, *configured]


def source_prefixes(home: Home) -> list[S3Address]:
    """Return the watched prefixes, and the prefixes in the `access.sources` setting."""
    settings = home.settings
    return [parse_s3(source) for source in (*settings.inbox.watched, *settings.access.sources) if is_s3(source)]


def is_under_source_prefix(home: Home, address: S3Address) -> bool:
    """Tell whether the service may read at an address."""
    return not address.has_dot_parts and any(prefix.covers(address) for prefix in source_prefixes(home))


def require_source_location(home: Home, location: str) -> str:
    """Refuse a path or an address that is not under a source. Return it in the form in which it is to be read."""
    if not is_s3(location):
        return str(require_source(home, Path(location)))
    address = parse_s3(location)
    if not is_under_source_prefix(home, address):
        advice = "Have its prefix added to `access.sources` in aipflow.toml."
        raise Refusal("DELIVERY-SOURCE", str(address), f"This does not lie under a source prefix. {advice}")
    return str(address)


def require_source(home: Home, path: Path) -> Path:
    """Refuse a path that is not under a source folder.

    Return it with its links followed, so that none of them can be pointed elsewhere afterwards.
    """
    if "\0" not in str(path):
        real_path = Path(os.path.realpath(path))
        # Airflow's folder has the passwords, so neither a path inside it nor one around it will do.
        overlaps_airflow = real_path.is_relative_to(home.airflow) or home.airflow.is_relative_to(real_path)
        if not overlaps_airflow and any(real_path.is_relative_to(folder.resolve()) for folder in source_folders(home)):
            return real_path
    advice = "Put it in the inbox, or have its folder added to `access.sources` in aipflow.toml."
    raise Refusal("DELIVERY-SOURCE", str(path), f"This does not lie under a source folder. {advice}")
