"""What people have decided about migration as a whole: a pause, cancellations, and approvals that are not used up.

The record is kept in the storage. It is also in the home's state, in case the storage is lost, and on each replica.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from aipflow.errors import EnvironmentFault
from aipflow.home import Home
from aipflow.model.campaign import CampaignDecision
from aipflow.repository.holdings import Holdings
from aipflow.system.disk import locked, write_atomically

FILE_NAME = "migration.json"
LOCK = "migration-directions.lock"


class StandingApproval(Struct, frozen=True):
    """An approval for an AIP that its run did not reach. It holds for a later run."""

    approver: str
    recipes: list[str]
    shown_content: str = ""  # the AIP's `content_key` when the approver was asked


class Directions(Struct, frozen=True):
    """Every decision so far, oldest first, and what they amount to."""

    serial: int = 0  # which tells the newer of two copies
    decisions: list[CampaignDecision] = []
    paused: CampaignDecision | None = None
    cancelled: frozenset[str] = frozenset()  # the IDs of AIPs
    approvals: dict[str, StandingApproval] = {}  # by the AIP's ID


def read_directions(home: Home) -> Directions:
    """Return the newest copy that can be read. Raises EnvironmentFault if there are only damaged ones."""
    copies = []
    problem = ""
    for path in (home.storage / FILE_NAME, home.state / FILE_NAME):
        try:
            status = path.stat()
            copies.append(_decode(path, signature=(status.st_ino, status.st_size, status.st_ctime_ns)))
        except FileNotFoundError:
            continue
        except msgspec.DecodeError as error:
            problem = f"{path} is damaged: {error}."
    if problem and not copies:
        advice = "Restore it, or delete it and then pause or cancel again whatever was."
        raise EnvironmentFault(f"{problem} Nothing is migrated, as that may have been paused or cancelled. {advice}")
    return max(copies, key=lambda directions: directions.serial, default=Directions())


@lru_cache(maxsize=2)  # it is read before each AIP, and may list a great many
def _decode(path: Path, *, signature: tuple[int, ...]) -> Directions:
    """Read one copy. `signature` changes whenever the file does, and serves only as a key of the cache."""
    return msgspec.json.decode(path.read_bytes(), type=Directions)


def change_directions(holdings: Holdings, change: Callable[[Directions], Directions]) -> None:
    """Replace the directions by what `change` makes of them, while nobody else does."""
    home = holdings.home
    with locked(home.state / LOCK):
        before = read_directions(home)
        after = change(before)
        if after == before:
            return
        _write(holdings, replace(after, serial=before.serial + 1))


def restore_directions(holdings: Holdings, from_replicas: Iterable[Directions]) -> None:
    """Keep the newest of the home's own directions and those that the replicas have."""
    home = holdings.home
    with locked(home.state / LOCK):
        candidates = list(from_replicas)
        with suppress(EnvironmentFault):  # the home's are damaged; unless one is restored, migration goes on saying so
            candidates.insert(0, read_directions(home))
        newest = max(candidates, key=lambda directions: directions.serial, default=Directions())
        if newest.serial:
            _write(holdings, newest)


def encode_directions(directions: Directions) -> bytes:
    """Return the content of the file."""
    return msgspec.json.encode(directions, order="deterministic")


def _write(holdings: Holdings, directions: Directions) -> None:
    content = encode_directions(directions)
    holdings.storage.store.write(FILE_NAME, content)
    write_atomically(holdings.home.state / FILE_NAME, content)
