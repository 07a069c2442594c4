"""Storage and the catalogue, kept in step."""

import logging
import uuid
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
from msgspec.structs import replace

from aipflow.disk import flush, locked, write_atomically
from aipflow.errors import DamagedAip, UnknownAip
from aipflow.home import Home
from aipflow.model.copies import LEVELS, CopyState, Witness
from aipflow.model.description import values_of
from aipflow.model.provenance import Event
from aipflow.model.text import writable
from aipflow.package import layout
from aipflow.package.identifiers import identifier_of, uri_of
from aipflow.storage.logs import read_checks, write_log
from aipflow.storage.objects import ADVICE, StoredObject
from aipflow.storage.purges import PurgeEntry, carry_out, read_register
from aipflow.storage.root import StorageRoot, uri_at
from aipflow.storage.stores import PRIMARY
from aipflow.workflows.journal import Journal, oldest_identification, read_journal, standing_setbacks, write_journal
from aipflow.workflows.stored_aip import StoredAip

if TYPE_CHECKING:
    from aipflow.catalogue.index import Catalogue

EVERYTHING = "=all"

log = logging.getLogger(__name__)


class Holdings:
    """A commit and its catalogue entry cannot be one transaction.

    So a writer first leaves a marker in `state/unindexed/`, and whoever next uses the catalogue indexes what is marked.
    """

    def __init__(self, home: Home) -> None:
        self.home = home
        self.storage = StorageRoot(home)
        self.left_out: dict[str, str] = {}  # why these AIPs could not be indexed
        self._markers, self._purges, self._locks = (home.state / name for name in ("unindexed", "purging", "locks"))
        for folder in (self._markers, self._purges, self._locks):
            folder.mkdir(exist_ok=True)
        if any(self._purges.iterdir()):
            with self.exclusively():
                pass

    def resolve(self, name: str) -> str | None:
        """The ID of the AIP that has this ID or URI; or else of the only one that was delivered under this name."""
        identifier = identifier_of(writable(name.strip()))
        if self.storage.holds(uri_of(identifier)):
            return identifier
        known_as = self.catalogue().with_identifier(identifier)
        return known_as[0] if len(known_as) == 1 else None

    def aip(self, name: str, version: int | None = None) -> StoredAip:
        identifier = self.resolve(name)
        if not identifier or not self.storage.holds(uri := uri_of(identifier)):
            if self.catalogue().copies.witness(identifier or identifier_of(writable(name.strip()))):
                raise DamagedAip(f"{name} has vanished from the storage. {ADVICE}")
            if purge := self.purge_of(identifier_of(name.strip())):
                raise UnknownAip(f"{name} was purged at {purge.time}, by {purge.user}: {purge.reason}")
            raise UnknownAip(f'There is no AIP "{name}" in {self.home.path}. `aipflow list` shows what is held.')
        return StoredAip(StoredObject(self.storage.object_root(uri), self.storage.scratch), version)

    def newest(self, name: str) -> StoredAip:
        """For building on or copying: never an older state that has taken the AIP's place."""
        witness = self.catalogue().copies.witness(self.resolve(name) or "")  # first, as a commit may come in between
        return _vouched(self.aip(name), witness)

    def purges_of(self, identifier: str) -> list[PurgeEntry]:
        return [entry for entry in read_register(self.storage.store) if entry.uri == uri_of(identifier)]

    def purge_of(self, identifier: str) -> PurgeEntry | None:
        """The purge that removed this AIP whole."""
        return next((entry for entry in self.purges_of(identifier) if entry.whole), None)

    def changing(self, identifier: str) -> AbstractContextManager[None]:
        """Writers of one AIP take turns. This lock comes before `exclusively`, and nobody holds two of its kind."""
        return locked(self._locks / identifier)

    def copying(self, identifier: str) -> AbstractContextManager[None]:
        """Those who write to or audit one AIP's replicas take turns. This lock comes before `changing`."""
        return locked(self._locks / f"{identifier}=copies")

    def catalogue(self) -> "Catalogue":
        """The catalogue, with all that has been committed."""
        catalogue = self._catalogue
        if any(self._markers.iterdir()):
            with self.exclusively():
                pass
        return catalogue

    @cached_property
    def _catalogue(self) -> "Catalogue":
        from aipflow.catalogue.index import Catalogue  # SQLAlchemy is slow to import, and `show` needs none of it

        return Catalogue(self.home, before_creating=lambda: self.mark(EVERYTHING))

    @contextmanager
    def exclusively(self) -> Iterator["Catalogue"]:
        """For deciding on a commit and making it, while nobody else does."""
        with locked(self.home.state / "holdings.lock"):
            catalogue = self._catalogue
            self._settle()
            yield catalogue
            self._settle()

    def mark(self, identifier: str) -> None:
        (self._markers / identifier).touch()
        flush(self._markers)
        (self.home.state / "changed").touch()  # for the watch

    def note(self, aip: StoredAip, journal: Journal, events: Sequence[Event]) -> None:
        """Record work that made no version. For the holder of the AIP's lock."""
        with self.exclusively():
            self.mark(aip.id)
            write_journal(aip, journal, self.home.work)
            if events:
                write_log(aip.object.root, f"v{aip.version}-watch-{uuid.uuid4().hex[:8]}", events, self.home.work)

    def purge(self, entry: PurgeEntry, folder: Path) -> None:
        """`folder` is in work/, and is flushed. Once the order is written down, the next command would finish it."""
        with self.exclusively():
            write_atomically(self._purges / folder.name, msgspec.json.encode(entry), scratch=self.home.work)

    def _settle(self) -> None:
        for order in list(self._purges.iterdir()):
            entry = msgspec.json.decode(order.read_bytes(), type=PurgeEntry)
            carry_out(self.storage, entry, self.home.work / order.name)
            self._catalogue.forget(identifier := identifier_of(entry.uri))
            self._catalogue.copies.forget(identifier)
            self.mark(identifier)
            order.unlink()
            flush(self._purges)
        for marker in list(self._markers.iterdir()):
            one = [self.storage.object_root(uri_of(marker.name))]
            for root in self.storage.object_roots() if marker.name == EVERYTHING else filter(Path.is_dir, one):
                try:
                    self._index(StoredAip(StoredObject(root, self.storage.scratch)))
                except DamagedAip as fault:
                    self.left_out[identifier_of(uri_at(root.name))] = str(fault)
                    log.warning("An AIP is left out of the catalogue: %s", fault)
            marker.unlink()

    def _index(self, aip: StoredAip) -> None:
        from aipflow.catalogue.formats import Watched

        copies, inventory = self._catalogue.copies, aip.object.inventory
        witness, states = copies.witness(aip.id), copies.states(aip.id)
        _vouched(aip, witness)
        if not witness or witness.version != aip.version:
            # Before all else, so that an AIP whose records are damaged is still audited.
            states = states or {state.copy: state for state in read_checks(aip.object.root) if state.id == aip.id}
            own = states.get(PRIMARY) or CopyState(aip.id, PRIMARY, 0, 0, aip.at(1).created, "written")
            sizes = aip.object.stored_bytes()
            states[PRIMARY] = replace(own, version=aip.version, bytes=sizes.total())
            copies.record(
                states.values(),
                Witness(aip.id, aip.version, inventory.fingerprint(), _level(aip)),
                [(int(name[1:]), v.created, v.message, sizes[name]) for name, v in inventory.versions.items()],
            )
        # A delivery that has lost a file to a purge must not be called "unchanged" if it comes again.
        broken = set(map(layout.submission_of, aip.record.purged))
        received = [replace(one, fingerprint="") if n in broken else one for n, one in aip.submissions.items()]
        journal, forms = read_journal(aip), [form for forms in aip.forms() for form in forms]
        described = (item.value for place, facts in aip.content.facts.items() if place for item in facts.description)
        watched = Watched(forms, standing_setbacks(journal, forms), oldest_identification(aip, journal))
        self._catalogue.record(aip.details(with_events=False), received, watched, described)


def _vouched(aip: StoredAip, witness: Witness | None) -> StoredAip:
    if witness and not aip.object.inventory.continues(witness.version, witness.fingerprint):
        raise DamagedAip(f"{aip.id} in the storage is not what was stored, up to version {witness.version}. {ADVICE}")
    return aip


def _level(aip: StoredAip) -> str:
    """The highest bitstream preservation level of any representation. One that states none has the highest."""
    with suppress(DamagedAip):
        administration, names = aip.content.administration, {file.representation for file in aip.content.files.values()}
        stated = (values_of(administration.get(name, ()), "bitstream_preservation_level") for name in names - {""})
        levels = [values[0] if values and values[0] in LEVELS else LEVELS[-1] for values in stated]
        return max(levels, key=LEVELS.index, default=LEVELS[-1])
    return LEVELS[-1]
