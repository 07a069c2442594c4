"""Building an object afresh without some files, as OCFL has no other way to remove them."""

import shutil
from pathlib import Path

from msgspec.structs import replace

from aipflow.disk import link_or_copy
from aipflow.model.delivery import representation_path
from aipflow.model.provenance import ObjectLink
from aipflow.model.text import counted
from aipflow.package import layout
from aipflow.package.aip import finish_aip
from aipflow.package.derived import write_derived_mets
from aipflow.package.folder import PackageFolder
from aipflow.storage.draft import Draft
from aipflow.storage.inventory import Inventory, empty_inventory
from aipflow.storage.logs import CHECKS
from aipflow.storage.objects import StoredObject
from aipflow.storage.purges import PurgeEntry
from aipflow.workflows.change import Change, state_of
from aipflow.workflows.events import deed
from aipflow.workflows.export.whole import all_files
from aipflow.workflows.holdings import Holdings
from aipflow.workflows.read_back import read_back
from aipflow.workflows.stored_aip import StoredAip


def rebuild_without(holdings: Holdings, aip: StoredAip, entry: PurgeEntry, folder: Path) -> None:
    """Every version keeps its number, time and author. One more is added, which records the purge."""
    organisation = holdings.home.settings.archive.organisation
    inventory = empty_inventory(aip.uri)
    for number in range(1, aip.version + 1):
        draft = Draft(folder, aip.uri, number)
        inventory = _rebuild_version(aip.at(number), entry, draft, inventory, organisation)
    draft.publish()
    if (aip.object.root / "logs").is_dir():
        shutil.copytree(aip.object.root / "logs", draft.object_root / "logs")
        (draft.object_root / CHECKS).unlink(missing_ok=True)  # it speaks of copies that are about to be replaced

    change = Change(holdings, folder, aip.id, StoredAip(StoredObject(draft.object_root, folder)))
    change.revision.amend(purged=change.revision.record.purged | entry.files)
    detail = f"Purged {counted(len(entry.files), 'file')} from every version. The reason: {entry.reason}"
    change.revision.add_event(deed("deletion", detail, entry.user, organisation, list(map(ObjectLink, entry.files))))
    sealed = change.seal(f"Purge of {counted(len(entry.files), 'file')}", entry.user)
    change.draft.publish()
    change.draft.flush()
    read_back(change.draft, sealed.new_files, {})


def _rebuild_version(
    old: StoredAip, entry: PurgeEntry, draft: Draft, previous: Inventory, organisation: str
) -> Inventory:
    package = PackageFolder(draft.content, old.created, lambda file: file.sha256 in previous.manifest)
    if gone := {path: digest for path, digest in entry.files.items() if path in old.state}:
        package.files = {path: file for path, file in old.files.items() if path not in gone}
        for migration in old.migrations:
            own = representation_path(migration.name)
            if not package.under(f"{own}/data"):  # a representation must have data
                package.files = {path: file for path, file in package.files.items() if not path.startswith(f"{own}/")}
            elif any(path.startswith(f"{own}/") for path in gone):
                del package.files[f"{own}/{layout.METS}"]
                write_derived_mets(package, migration)
        stale = [path for path in old.record.stale if path not in gone]
        record = replace(old.record, purged=old.record.purged | gone, stale=stale)
        finish_aip(package, record, old.submissions, old.title, organisation)
    else:
        package.files = all_files(old)
    for path, file in package.files.items():
        if path not in package.on_disk and file.sha256 not in previous.manifest:
            link_or_copy(old.object.content_path(file.sha256, path), package.prepare(path))
    version = replace(old.object.inventory.versions[f"v{old.version}"], state=state_of(package))
    draft.content.parent.mkdir(parents=True, exist_ok=True)
    return draft.seal(previous, version, [(file.path, file.sha256, file.md5) for file in package.new_files()])
