"""Finding the options of a replica, a source or a watched prefix in `[storage.options]`."""

import re
from typing import Any

from aipflow.home import Home
from aipflow.model.s3_address import is_s3
from aipflow.storage.connections import NamedConnection


def without_credentials(text: str) -> str:
    """Return a text without the user name and password of any URL in it."""
    return re.sub(r"(?<=://)[^/]*@", "", text)


def location_options(home: Home, address: str) -> dict[str, Any]:
    """Return the options that are given for an address. On S3, those of the nearest prefix around it will do."""
    options_by_name = {_comparable(name): options for name, options in home.settings.storage.options.items()}
    wanted_name = _comparable(address)
    if is_s3(address):
        names = [name for name in options_by_name if wanted_name.startswith(name)]
        wanted_name = max(names, key=len, default=wanted_name)
    options = dict(options_by_name.get(wanted_name, {}))
    if "connection" in options:
        options["connection"] = NamedConnection(str(options["connection"]), home.airflow)
    return options


def _comparable(address: str) -> str:
    """Spell an address in one way, with a closing slash so that `in` is no prefix of `inbox`."""
    name = re.sub(r"(?i)^s3a?://", "s3://", without_credentials(address))
    return f"{name.rstrip('/')}/"
