"""Keeping a settings file that has secrets in it from everyone but its owner."""

import os
import re
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import msgspec

from aipflow.settings import Settings

OWNER_ONLY = 0o600

_RIGHTS_OF_OTHERS = stat.S_IRWXG | stat.S_IRWXO
_SECRET_NAME = re.compile(r"(?i)(.*_)?(key|key_id|secret|password|passphrase|token)|SSECustomerKey")
# A URL with a user name, or with a query, which is where a token or a signature goes.
_URL_WITH_CREDENTIALS = re.compile(r"://[^/]*@|://.*:.*@|://.*\?.*=")


def secret_settings(settings: Settings) -> list[str]:
    """Return the name of each setting that holds a secret, or may hold one."""
    names = list(_secrets_in(msgspec.to_builtins(settings), parents=()))
    if any(notifier.arguments for notifier in settings.notify):  # only the notifier knows which of them are secret
        names.append("notify.arguments")
    return sorted(set(names))


def _secrets_in(value: object, parents: tuple[str, ...]) -> Iterator[str]:
    if isinstance(value, dict):
        for name, item in value.items():
            if _URL_WITH_CREDENTIALS.search(name):
                yield ".".join(parents)
            else:
                yield from _secrets_in(item, (*parents, name))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _secrets_in(item, parents)
    elif value and isinstance(value, str):
        is_login = parents[:2] == ("access", "users")  # whose name may be anything, and whose value is a role
        if _URL_WITH_CREDENTIALS.search(value) or (_SECRET_NAME.fullmatch(parents[-1]) and not is_login):
            yield ".".join(parents)


def exposed_secrets(path: Path, settings: Settings) -> list[str]:
    """Return the names of the secret settings, if anyone but the file's owner has rights to it."""
    return secret_settings(settings) if path.stat().st_mode & _RIGHTS_OF_OTHERS else []


def protect_secrets(path: Path, settings: Settings, service_uid: int) -> None:
    """Take everyone else's rights to a settings file that has secrets, unless the service would lose its own."""
    if not exposed_secrets(path, settings):
        return
    status = path.stat()
    if service_uid in (status.st_uid, 0):
        with suppress(OSError):  # it is not ours, or is mounted read-only; doctor and Health report that
            os.chmod(path, status.st_mode & stat.S_IRWXU)
