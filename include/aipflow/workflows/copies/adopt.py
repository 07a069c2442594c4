"""Making this home the one that keeps the storage and its replicas, after it has moved or replaced another."""

import uuid
from collections.abc import Iterator

from aipflow.errors import EnvironmentFault, WrongCall, describe
from aipflow.home import Home
from aipflow.model.copies import Adopted
from aipflow.model.finding import error
from aipflow.package.identifiers import identifier_of
from aipflow.repository.reconciliation.home_stamp import ensure_stamp
from aipflow.repository.reconciliation.opening import explain_absence
from aipflow.storage.disk_store import DiskStore
from aipflow.storage.known_purges import KnownPurges
from aipflow.storage.markers import MARKER, CopyMarker, archive_ids, decode_marker, join_archive, new_marker
from aipflow.storage.purges import REGISTER, decode_register, missing_from
from aipflow.storage.replicas import Replica, copy_names, has_initialised_replica, replica_name
from aipflow.storage.root import CREATION_NOTE, StorageRoot, create_storage_if_missing, object_path
from aipflow.storage.stores import PRIMARY, Store


def adopt(home: Home, only: str | None = None, *, dry_run: bool = False) -> Iterator[Adopted]:
    """Take over every copy of this home's archive.

    With `only`, take over just the storage and that copy, even if it belongs to another archive.
    """
    names = copy_names(home)
    if only is not None:
        only = replica_name(only)
        if only not in names:
            raise WrongCall(f'There is no copy "{only}". Choose one of: {", ".join(names)}.')
        names = [name for name in names if name in (PRIMARY, only)]
    if not dry_run or (home.state / CREATION_NOTE).exists():  # in a used home, this only refuses a lost storage
        create_storage_if_missing(home)
    adoption = _Adoption(home, is_dry_run=dry_run)
    for name in names:
        try:
            adopted = adoption.adopt_copy(name, is_named=name == only)
            if name != PRIMARY and not dry_run:
                _note_initialised(home, Replica(home, name))
            yield adopted
        except (OSError, EnvironmentFault) as failure:
            yield Adopted(name, "failed", findings=[error("ADOPT-FAILED", name, describe(failure))])
            if name == PRIMARY:
                return  # a home that does not own its storage must not own a replica


def _note_initialised(home: Home, replica: Replica) -> None:
    if not replica.is_initialised and replica.exists():
        ensure_stamp(home)
        replica.note_initialised()


class _Adoption:
    """One run of `adopt`."""

    def __init__(self, home: Home, *, is_dry_run: bool) -> None:
        self._home = home
        self._is_dry_run = is_dry_run
        self._storage = StorageRoot(home)
        self._archives = set(archive_ids(home))  # with those that this run joins, or in a dry run would join

    def _store(self, name: str) -> Store:
        return self._storage.store if name == PRIMARY else Replica(self._home, name).store

    def adopt_copy(self, name: str, *, is_named: bool) -> Adopted:
        """Write this home into a copy's marker. Raises EnvironmentFault if it must not be adopted."""
        store = self._store(name)
        if name != PRIMARY and self._is_empty_replica(name):
            return Adopted(name, "unchanged")
        marker = decode_marker(store.read(MARKER))
        copy_id = str(uuid.uuid4())
        if marker:
            is_foreign = self._is_foreign(marker)
            if is_foreign and not is_named and not self._may_be_predecessor(name, marker):
                raise EnvironmentFault(
                    f"It belongs to another archive, whose home is {marker.home}. Mount the right disk. "
                    f"To make it a part of this archive, run `aipflow adopt {name}`."
                )
            self._archives.add(marker.archive)
            is_clone = self._shares_id_with_other_copy(name, marker)
            if is_clone and _is_same_folder(store, self._store(marker.name)):
                raise _same_place_error(marker.name)
            if marker.is_of(self._home) and marker.name == name and not is_foreign:
                return Adopted(name, "unchanged")
            if not is_clone:
                copy_id = marker.copy
        purges = [] if name == PRIMARY else self._pending_purges(store)
        if self._is_dry_run:
            return Adopted(name, "planned", purges)
        self._write_marker(name, marker, copy_id)
        return Adopted(name, "adopted", purges)

    def _is_empty_replica(self, name: str) -> bool:
        """Tell whether a replica is yet to be filled. Raises EnvironmentFault if it has been, and is not there."""
        replica = Replica(self._home, name)
        if replica.exists():
            return False
        if replica.is_initialised:
            raise EnvironmentFault(explain_absence(replica, is_owner=True))
        return True

    def _is_foreign(self, marker: CopyMarker) -> bool:
        return bool(self._archives) and marker.archive not in self._archives

    def _may_be_predecessor(self, name: str, marker: CopyMarker) -> bool:
        """Tell whether this home may be the successor of a marker's archive.

        A home that has no AIP and no replica yet loses nothing by joining the archive that it finds.
        """
        if name == PRIMARY:
            return marker.is_of(self._home)
        if has_initialised_replica(self._home):
            return False
        return marker.is_of(self._home) or not any(self._storage.object_roots())

    def _shares_id_with_other_copy(self, name: str, marker: CopyMarker) -> bool:
        """Tell whether the marker names another of this home's copies, which has the same ID."""
        if marker.name == name or marker.name not in copy_names(self._home):
            return False
        try:
            other = decode_marker(self._store(marker.name).read(MARKER))
        except OSError:
            return True  # a new ID does no harm
        return other is not None and other.copy == marker.copy

    def _pending_purges(self, store: Store) -> list[str]:
        """Return the AIPs on a replica that this home's purges would reach: perhaps trial ones of a staging copy."""
        known = KnownPurges(self._home, self._storage).all()
        unregistered = missing_from(known, decode_register(store.read(REGISTER)))
        uris = {entry.uri for entry in unregistered if not entry.revokes}
        return sorted(identifier_of(uri) for uri in uris if store.listing(str(object_path(uri))))

    def _write_marker(self, name: str, old: CopyMarker | None, copy_id: str) -> None:
        if old:
            join_archive(self._home, old.archive)
        marker = new_marker(self._home, name, copy_id, serial=old.serial + 1 if old else 0)
        if name == PRIMARY:
            self._storage.store.write(MARKER, marker.encoded())
            return
        replica = Replica(self._home, name)
        with replica.lock():
            replica.write(MARKER, marker.encoded())
        replica.note_error("")
        if old and old.copy != copy_id and self._has_id(old.name, copy_id):
            # The new ID shows under the other name too, so both lead to one place. Give that its old ID back.
            replica.store.write(MARKER, new_marker(self._home, old.name, old.copy).encoded())
            raise _same_place_error(old.name)

    def _has_id(self, name: str, copy_id: str) -> bool:
        try:
            marker = decode_marker(self._store(name).read(MARKER))
        except OSError:
            return False  # a copy that cannot be read is not the one that was just written
        return marker is not None and marker.copy == copy_id


def _is_same_folder(first: Store, second: Store) -> bool:
    return isinstance(first, DiskStore) and isinstance(second, DiskStore) and first.root.samefile(second.root)


def _same_place_error(other: str) -> EnvironmentFault:
    return EnvironmentFault(f"It is the same place as {other}. Give it a place of its own.")
