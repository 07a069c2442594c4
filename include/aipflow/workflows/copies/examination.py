"""All the copies of one AIP, as an audit found them."""

from contextlib import suppress
from dataclasses import dataclass, field

from aipflow.errors import DamagedAip, UnknownAip
from aipflow.model.copies import CopyState
from aipflow.model.finding import Finding, error
from aipflow.storage.stores import PRIMARY
from aipflow.workflows.copies.damage import Damage
from aipflow.workflows.copies.sight import History, Sight, version_of
from aipflow.workflows.holdings import Holdings

NO_GOOD_COPY = "No copy of this is good, so it was left as it is. Put a good one there from a backup or an export."


@dataclass
class Examination:
    id: str
    sights: list[Sight]  # the storage's own first
    witnessed: bool
    states: dict[str, CopyState]  # as they were recorded before
    history: History | None = None
    damage: dict[str, Damage] = field(default_factory=dict)  # for each copy that was read, if only to find none
    behind: dict[str, str] = field(default_factory=dict)
    _sizes: dict[int, dict[str, int]] = field(default_factory=dict)

    def version_on(self, name: str) -> int:
        if name in self.damage:
            return self.damage[name].version
        return self.states[name].version if name in self.states else 0

    def bytes_on(self, name: str) -> int:
        files = next(sight.files for sight in self.sights if sight.store.name == name)
        return sum(max(size, 0) for path, size in files.items() if "/content/" in path)

    def size_of(self, holdings: Holdings, digest: str) -> int | None:
        """OCFL has no sizes, but the METS of the version that stored a file does, if that is intact."""
        if not self.history or digest not in self.history.inventory.manifest:
            return None
        if (version := version_of(self.history.inventory.manifest[digest][0])) not in self._sizes:
            self._sizes[version] = {}
            with suppress(DamagedAip, UnknownAip):
                self._sizes[version] = {
                    file.sha256: file.size for file in holdings.aip(self.id, version).files.values()
                }
        return self._sizes[version].get(digest)

    def lost_history(self) -> Finding:
        """For when no copy has the inventory that the AIP is known to have had."""
        own = self.sights[0]
        if not own.files:
            rule, what = "AUDIT-VANISHED", "The whole object has vanished."
        elif not (other := own.inventory_in("")):
            rule, what = "AUDIT-INVENTORY", "The inventory of its newest version is damaged."
        elif other.id != own.uri:
            rule, what = "AUDIT-SWAPPED", f"Another object, {other.id}, is in its place."
        elif other.newest < (known := self.version_on(PRIMARY)):
            rule, what = "AUDIT-OLDER", f"It has gone back to version {other.newest}, from version {known}."
        else:
            rule, what = "AUDIT-SWAPPED", "Another history of this AIP is in its place."
        return error(rule, PRIMARY, f"{what} {NO_GOOD_COPY}")
