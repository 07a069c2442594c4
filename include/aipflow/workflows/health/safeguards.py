"""The safeguards that a home may lack without being faulty, and files that its service cannot read."""

import os
import pwd
import stat
from collections.abc import Collection, Iterator
from pathlib import Path

from aipflow.formats.malware.signatures import stale_signatures_notice
from aipflow.home import Home
from aipflow.model.overview import Concern
from aipflow.model.text import counted, some_of, writable
from aipflow.settings.secrets import exposed_secrets

ONE_COPY = "There is only one copy, so damage cannot be repaired. Name a replica under [storage] in aipflow.toml."
NO_SCANNER = (
    "Deliveries are not scanned for viruses. Install ClamAV, and set `clamscan` under [malware] in aipflow.toml."
)
NO_FEED = (
    "No risk feed is set, so only the policy says which formats are at risk. Set `feed` under [watch] in aipflow.toml."
)


def optional_parts(home: Home) -> Iterator[Concern]:
    """Yield a concern for each safeguard that the home lacks: a replica, a malware scanner and a risk feed."""
    settings = home.settings
    if not settings.storage.replicas:
        yield Concern("copies", is_grave=False, text=ONE_COPY)
    if notice := malware_notice(home):
        yield Concern("malware", is_grave=False, text=notice)
    if not settings.watch.feed:
        yield Concern("feed", is_grave=False, text=NO_FEED)


def malware_notice(home: Home) -> str:
    """Say that there is no scanner, or that its signatures are old. Return the empty text if all is well."""
    return stale_signatures_notice(home) if home.settings.malware.clamscan else NO_SCANNER


def concerns_of_access(home: Home) -> Iterator[Concern]:
    """Yield a concern if the service cannot read something near the top of the home, or others can read secrets."""
    if notice := unreadable_notice(home, everywhere=False):
        yield Concern("unread", is_grave=True, text=notice)
    if notice := secrets_notice(home):
        yield Concern("secrets", is_grave=True, text=notice)


def secrets_notice(home: Home) -> str:
    """Say that other accounts have rights to the secrets in the settings file. Return the empty text if none has."""
    names = exposed_secrets(home.settings_file, home.settings)
    if not names:
        return ""
    account = _name_of(home.service_uid())
    return writable(
        f"{home.settings_file} has secrets ({some_of(names)}), and is open to other accounts than its owner. "
        f"Give it to {account} with `chown`, and run `chmod 600` on it; or keep the secrets in Airflow connections."
    )


def unreadable_notice(home: Home, *, everywhere: bool) -> str:
    """Say what the home's owner, who runs the service, cannot read. Return the empty text if there is nothing.

    Only the top of the home is looked at, unless `everywhere` asks for the whole storage, which is slow.
    """
    owner = home.service_uid()
    groups = _groups_of(owner)
    paths = [*home.path.iterdir(), *_entries(home.state), *_entries(home.storage)]
    if everywhere:
        for folder in (home.storage, home.state, home.reports):
            paths += _all_below(folder)
    unreadable = {path for path in paths if path.name != "lost+found" and not _can_read(path, owner, groups)}
    if not unreadable:
        return ""
    name = _name_of(owner)
    return writable(
        f"The service's account, {name}, cannot read {counted(len(unreadable), 'file')}, first {min(unreadable)}. "
        f"Give them to that account with `chown -R`, let it read them, and run aipflow as {name}."
    )


def _entries(folder: Path) -> list[Path]:
    return list(folder.iterdir()) if os.access(folder, os.R_OK | os.X_OK) else []


def _all_below(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        yield from (Path(parent, name) for name in (*folders, *names))


def _name_of(uid: int) -> str:
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return str(uid)


def _groups_of(uid: int) -> list[int]:
    try:
        user = pwd.getpwuid(uid)
        return os.getgrouplist(user.pw_name, user.pw_gid)
    except KeyError:
        return []


def _can_read(path: Path, uid: int, groups: Collection[int]) -> bool:
    """Tell whether a user can read a file or folder. For any user but the current one, only its mode can tell."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return True  # it has just gone
    except PermissionError:
        return False
    needed = os.R_OK | os.X_OK if stat.S_ISDIR(status.st_mode) else os.R_OK
    if uid == os.getuid():
        return os.access(path, needed) or not path.exists()
    if uid == 0:
        return True
    # A mode has three bits each for the owner, the group and the others, in the order of `os.R_OK` and its like.
    if status.st_uid == uid:
        granted = status.st_mode >> 6
    elif status.st_gid in groups:
        granted = status.st_mode >> 3
    else:
        granted = status.st_mode
    return granted & needed == needed
