"""Destroying files, or a whole AIP, in every version. Nothing else in aipflow removes what was stored."""

import shutil
import uuid

from msgspec.structs import replace

from aipflow.disk import flush_tree
from aipflow.errors import WrongCall
from aipflow.model.outcome import Purge
from aipflow.model.text import timestamp, writable
from aipflow.storage.purges import PurgeEntry
from aipflow.work_folders import owned_folder
from aipflow.workflows.copies.replicate import replicate
from aipflow.workflows.holdings import Holdings
from aipflow.workflows.purge.plan import plan_purge
from aipflow.workflows.purge.rebuild import rebuild_without
from aipflow.workflows.purge.traces import clear_quarantine, clear_reports, clear_work
from aipflow.workflows.stored_aip import StoredAip

__all__ = ["plan_purge", "purge"]


def purge(holdings: Holdings, plan: Purge, reason: str, user: str) -> Purge:
    """Carry out the plan that a person was shown, unless the AIP has changed since."""
    if not (reason := " ".join(writable(reason).split())):
        raise WrongCall("A purge needs a reason, such as the reference of the order.")
    identifier = holdings.aip(plan.id).id
    with holdings.changing(identifier), owned_folder(holdings.home, f"purge-{uuid.uuid4().hex}") as folder:
        try:
            aip = holdings.aip(identifier) if plan.whole else holdings.newest(identifier)
            if plan != plan_purge(aip, [] if plan.whole else [file.path for file in plan.files]):
                raise WrongCall(f"{identifier} has changed since it was shown, so nothing was purged. Run this again.")
            traces, named = _traces(aip, plan), {} if plan.whole else {file.path: file.sha256 for file in plan.files}
            entry = PurgeEntry(aip.uri, timestamp(), user, reason, plan.whole, named)
            if not entry.whole:
                rebuild_without(holdings, aip, entry, folder)
            flush_tree(folder)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        holdings.purge(entry, folder)
    # Only now: a job that is waiting for this AIP has its own folder locked.
    clear_work(holdings.home, traces)
    clear_quarantine(holdings.home, identifier, traces)
    clear_reports(holdings.home, identifier, whole=plan.whole)
    shutil.rmtree(holdings.home.previews / identifier, ignore_errors=True)
    if plan.whole:
        holdings.catalogue().deliveries.forget(aip=identifier)
    findings = [found for done in replicate(holdings, only_purges=True) for found in done.findings]
    return replace(plan, status="purged", version=None if plan.whole else aip.version + 1, findings=findings)


def _traces(aip: StoredAip, plan: Purge) -> dict[str, int]:
    """The size of each doomed file that is particular to this AIP, by its SHA-256."""
    particular = (f for f in plan.files if not plan.whole or "/data/" in f.path or "/documentation/" in f.path)
    stored = ((file.sha256, aip.object.root / aip.object.inventory.manifest[file.sha256][0]) for file in particular)
    return {digest: size for digest, path in stored if path.exists() and (size := path.stat().st_size)}
