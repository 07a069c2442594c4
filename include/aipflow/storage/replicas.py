"""Reaching a replica, and never taking one that is not mounted for an empty one."""

import hashlib
import re
from contextlib import suppress
from pathlib import Path

from aipflow.disk import write_atomically
from aipflow.errors import BadSettings, EnvironmentFault, describe
from aipflow.home import Home
from aipflow.model.text import writable
from aipflow.storage.root import DECLARATION, ROOT_FILES
from aipflow.storage.stores import DiskStore, Store


def replica_names(home: Home) -> dict[str, str]:
    """Each replica's place, by its name in logs and reports, which has no password."""
    return {re.sub(r"(?<=://)[^/]*@", "", place).rstrip("/"): place for place in home.settings.storage.replicas}


def replica_key(name: str) -> str:
    return f"replica-{hashlib.sha256(name.encode()).hexdigest()[:16]}"


def note_trouble(home: Home, name: str, trouble: str) -> None:
    """For the dashboard, which must not wait for a replica that hangs."""
    path = home.state / f"{replica_key(name)}.trouble"
    if trouble:
        write_atomically(path, writable(trouble).encode())
    else:
        path.unlink(missing_ok=True)


def trouble_with(home: Home, name: str) -> str:
    with suppress(FileNotFoundError):
        return (home.state / f"{replica_key(name)}.trouble").read_text()
    return ""


def open_replica(home: Home, name: str, *, may_found: bool = False, afresh: bool = False) -> Store:
    """It is founded only at its first use, or `afresh`. Raises EnvironmentFault if it is out of reach."""
    witness = home.state / f"{replica_key(name)}.founded"
    try:
        store = _store(home, name)
        if store.read(DECLARATION) is None:
            if witness.exists() and not afresh:
                advice = f"If it is lost, begin it again with `aipflow replicate --afresh {name}`."
                raise EnvironmentFault(f"The replica {name} has no {DECLARATION}. Is it mounted? {advice}")
            if not may_found:
                raise EnvironmentFault(f"The replica {name} holds nothing yet. Run `aipflow replicate`.")
            _found(store, afresh=afresh)
    except OSError as fault:
        raise EnvironmentFault(f"The replica {name} is out of reach: {describe(fault)}") from fault
    witness.touch()
    return store


def _store(home: Home, name: str) -> Store:
    place = replica_names(home)[name].removeprefix("file://")
    if "://" in place:
        from aipflow.storage.remote import open_remote  # slow to import

        options = {key.rstrip("/"): value for key, value in home.settings.storage.options.items()}
        return open_remote(name, place, options.get(name, {}))
    path = (home.path / Path(place).expanduser()).resolve()
    if any(
        path.is_relative_to(own.resolve()) or own.resolve().is_relative_to(path) for own in (home.storage, home.work)
    ):
        raise BadSettings(f"{home.settings_file}: the replica {name} overlaps the storage itself. Name another place.")
    return DiskStore(name, path)


def _found(store: Store, *, afresh: bool) -> None:
    if isinstance(store, DiskStore):
        store.root.mkdir(exist_ok=True)  # but not its parents: they are missing if a disk is not mounted
        store.clear_leftovers()
    others = (
        path
        for path in store.listing("")
        if path not in ROOT_FILES and not path.startswith(("lost+found/", "extensions/"))
    )
    if not afresh and (other := next(others, None)):
        raise EnvironmentFault(
            f"The replica {store.name} is no OCFL root, and not empty: it has {other}. Name an empty one."
        )
    for path, content in ROOT_FILES.items():
        store.write(path, content)
