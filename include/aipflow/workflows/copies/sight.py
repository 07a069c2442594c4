"""One copy of one object, as it is found; and what it ought to hold."""

import errno
import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence

from aipflow.digests import map_files
from aipflow.model.copies import Witness
from aipflow.storage.inventory import INVENTORY, SIDECAR, Inventory, decode_inventory
from aipflow.storage.root import DECLARED_OBJECT, OBJECT_DECLARATION, object_path
from aipflow.storage.stores import NOT_A_FILE, DiskStore, Store

UNREADABLE = "unreadable"
BAD_SECTOR = (errno.EIO, errno.EBADMSG)
Digests = dict[tuple[str, str], str]  # that have been taken, by copy and path


def version_of(path: str) -> int:
    """0 for what lies in no version's folder."""
    return int(match[1]) if (match := re.match(r"v([1-9]\d{0,8})/", path)) else 0


class Sight:
    def __init__(self, store: Store, uri: str) -> None:
        self.store, self.uri, self.folder = store, uri, str(object_path(uri))
        self.refresh()

    def refresh(self) -> None:
        self.files = self.store.listing(self.folder)
        self.versions = sorted(set(map(version_of, self.files)) - {0}, reverse=True)  # those that have a folder
        self._inventories: dict[str, Inventory | None] = {}
        # Logs have no checksums to audit. But those that came with another object do not belong here.
        if not (root := self.inventory_in("")) or root.id == self.uri:
            self.files = {path: size for path, size in self.files.items() if not path.startswith("logs/")}

    def has(self, path: str) -> bool:
        return self.files.get(path, NOT_A_FILE) != NOT_A_FILE

    def read(self, path: str) -> bytes | None:
        try:
            return self.store.read(f"{self.folder}/{path}", self.files[path]) if self.has(path) else None
        except OSError as fault:
            self._unless_damage(fault)
            return None

    def _unless_damage(self, fault: OSError) -> None:
        """A bad sector is damage to a file. Any other fault is the copy's as a whole, and says nothing of the file."""
        is_bad_sector = isinstance(self.store, DiskStore) and fault.errno in BAD_SECTOR
        if not is_bad_sector and not isinstance(fault, FileNotFoundError):
            raise fault

    def inventory_in(self, folder: str) -> Inventory | None:
        if folder not in self._inventories:
            found = decode_inventory(self.read(folder + INVENTORY), self.read(folder + SIDECAR))
            self._inventories[folder] = found if found and found.is_well_formed() else None
        return self._inventories[folder]

    def inventories(self) -> Iterator[Inventory]:
        """Those that their sidecars vouch for, newest first: a commit may not have reached the root's."""
        root = self.inventory_in("")
        for version in self.versions:
            if root and root.newest >= version:
                yield root
                root = None
            yield from filter(None, [self.inventory_in(f"v{version}/")])
        yield from filter(None, [root])

    def take_digests(self, paths: Iterable[str], known: Digests) -> None:
        def digest(path: str) -> tuple[tuple[str, str], str]:
            try:
                return (self.store.name, path), self.store.digest(f"{self.folder}/{path}", self.files[path])
            except OSError as fault:
                self._unless_damage(fault)
                return (self.store.name, path), UNREADABLE

        wanted = [path for path in paths if self.has(path) and (self.store.name, path) not in known]
        known.update(map_files(digest, wanted, self.files.__getitem__, self.store.threads))


class History:
    """An object's true inventory, from which follows every file that a copy must have at any version."""

    def __init__(self, inventory: Inventory, sights: Sequence[Sight]) -> None:
        self.inventory, self.newest, self._sights = inventory, inventory.newest, sights
        self._digests: dict[int, dict[str, str]] = {}

    def has_passed(self, other: Inventory) -> bool:
        return other.newest <= self.newest and self.inventory.up_to(other.newest) == other

    def version_in(self, sight: Sight) -> int:
        return next((one.newest for one in sight.inventories() if self.has_passed(one)), 0)

    def inventory_files(self, version: int) -> dict[str, bytes]:
        """As some copy has them, since another release may have laid the JSON out in another way; or else made anew."""
        then, folder = self.inventory.up_to(version), f"v{version}/"
        made = then.files()
        for sight in self._sights:
            if sight.read(folder + SIDECAR) == made[SIDECAR]:
                break
            for place in (folder, ""):
                if sight.inventory_in(place) == then:
                    return {name: sight.read(place + name) or b"" for name in made}
        return made

    def own_bytes(self, path: str, version: int) -> bytes | None:
        """Of a file that is no content, in a copy that has this version."""
        if path == OBJECT_DECLARATION:
            return DECLARED_OBJECT
        name = path.partition("/")[2] if version_of(path) else path
        return self.inventory_files(version_of(path) or version)[name] if name in (INVENTORY, SIDECAR) else None

    def content(self, first: int, last: int) -> dict[str, str]:
        listed = self.inventory.manifest.items()
        return {path: digest for digest, paths in listed for path in paths if first <= version_of(path) <= last}

    def expected(self, version: int) -> dict[str, str]:
        """Each file's SHA-256, in the order in which they must be written."""
        files = self.content(1, version) | {OBJECT_DECLARATION: hashlib.sha256(DECLARED_OBJECT).hexdigest()}
        for number in range(1, version + 1):
            if number not in self._digests:
                made = self.inventory_files(number)
                self._digests[number] = {name: hashlib.sha256(content).hexdigest() for name, content in made.items()}
            files |= {f"v{number}/{name}": digest for name, digest in self._digests[number].items()}
        return files | self._digests[version]


def true_history(uri: str, sights: Sequence[Sight], witness: Witness | None) -> History | None:
    """The longest that goes on from what was witnessed; or, with no witness, from the first copy that has any."""

    def is_credible(found: Inventory) -> bool:
        return found.id == uri and (not witness or found.continues(witness.version, witness.fingerprint))

    best: Inventory | None = None
    for sight in sights:
        found = next(filter(is_credible, sight.inventories()), None)
        if found and (not best or (found.newest > best.newest and found.up_to(best.newest) == best)):
            best = found
    # A later version whose every inventory is lost must not be swept away as files that do not belong.
    if not best or (not witness and any(one.has(f"v{best.newest + 1}/content/METS.xml") for one in sights[:1])):
        return None
    return History(best, sights)
