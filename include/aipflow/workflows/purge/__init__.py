"""Destroying files, or a whole AIP, in every version. Nothing else in aipflow removes what was stored."""

import hashlib
import shutil
import uuid
from pathlib import Path

from msgspec.structs import replace

from aipflow.disk import flush_tree
from aipflow.errors import WrongCall
from aipflow.model.outcome import Purge
from aipflow.model.text import timestamp, writable
from aipflow.storage.inventory import INVENTORY
from aipflow.storage.purges import PurgeEntry
from aipflow.workflows.holdings import Holdings
from aipflow.workflows.purge.plan import plan_purge
from aipflow.workflows.purge.rebuild import rebuild_without
from aipflow.workflows.purge.traces import clear_reports, clear_work
from aipflow.workflows.stored_aip import StoredAip

__all__ = ["plan_purge", "purge"]


def purge(holdings: Holdings, plan: Purge, reason: str, user: str) -> Purge:
    """Carry out the plan that a person was shown, unless the AIP has changed since."""
    if not (reason := " ".join(writable(reason).split())):
        raise WrongCall("A purge needs a reason, such as the reference of the order.")
    identifier = holdings.aip(plan.id).id
    with holdings.changing(identifier):
        aip = holdings.aip(identifier)
        if plan != plan_purge(aip, [] if plan.whole else [file.path for file in plan.files]):
            raise WrongCall(f"{identifier} has changed since it was shown, so nothing was purged. Run this again.")
        traces = _traces(aip, plan)
        first = aip.object.root / "v1" / INVENTORY
        before = hashlib.sha256(first.read_bytes()).hexdigest() if first.exists() else ""
        named = {} if plan.whole else {file.path: file.sha256 for file in plan.files}
        entry = PurgeEntry(aip.uri, timestamp(), user, reason, plan.whole, named, before)
        folder = holdings.home.work / f"purge-{uuid.uuid4().hex}"
        _prepare(holdings, aip, entry, folder)
        holdings.purge(entry, folder)
    # Only now: a job that is waiting for this AIP has its own folder locked.
    clear_work(holdings.home, traces)
    clear_reports(holdings.home, identifier, whole=plan.whole)
    return replace(plan, status="purged", version=None if plan.whole else aip.version + 1)


def _prepare(holdings: Holdings, aip: StoredAip, entry: PurgeEntry, folder: Path) -> None:
    folder.mkdir()
    try:
        if not entry.whole:
            rebuild_without(holdings, aip, entry, folder)
        flush_tree(folder)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _traces(aip: StoredAip, plan: Purge) -> dict[str, int]:
    """The size of each doomed file that is particular to this AIP, by its SHA-256."""
    particular = (f for f in plan.files if not plan.whole or "/data/" in f.path or "/documentation/" in f.path)
    stored = ((file.sha256, aip.object.root / aip.object.inventory.manifest[file.sha256][0]) for file in particular)
    return {digest: size for digest, path in stored if path.exists() and (size := path.stat().st_size)}
