"""Storage and the catalogue, kept in step."""

import logging
import uuid
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
from msgspec.structs import replace

from aipflow.disk import flush, locked, write_atomically
from aipflow.errors import DamagedAip, UnknownAip
from aipflow.home import Home
from aipflow.model.provenance import Event
from aipflow.model.text import writable
from aipflow.package import layout
from aipflow.package.identifiers import identifier_of, uri_of
from aipflow.storage.logs import write_log
from aipflow.storage.objects import StoredObject
from aipflow.storage.purges import PurgeEntry, carry_out, read_register
from aipflow.storage.root import StorageRoot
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
            if purge := self.purge_of(identifier_of(name.strip())):
                raise UnknownAip(f"{name} was purged at {purge.time}, by {purge.user}: {purge.reason}")
            raise UnknownAip(f'There is no AIP "{name}" in {self.home.path}. `aipflow list` shows what is held.')
        return StoredAip(StoredObject(self.storage.object_root(uri), self.storage.scratch), version)

    def purge_of(self, identifier: str) -> PurgeEntry | None:
        """The purge that removed this AIP whole."""
        return next((one for one in read_register(self.storage) if one.whole and one.uri == uri_of(identifier)), None)

    def changing(self, identifier: str) -> AbstractContextManager[None]:
        """Writers of one AIP take turns. This lock comes before `exclusively`, and nobody holds two of its kind."""
        return locked(self._locks / identifier)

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

        if not self.home.catalogue.exists() or not self.home.catalogue.stat().st_size:
            self.mark(EVERYTHING)
        return Catalogue(self.home)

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
            self.mark(identifier)
            order.unlink()
            flush(self._purges)
        for marker in list(self._markers.iterdir()):
            one = [self.storage.object_root(uri_of(marker.name))]
            for root in self.storage.object_roots() if marker.name == EVERYTHING else filter(Path.is_dir, one):
                try:
                    self._index(StoredAip(StoredObject(root, self.storage.scratch)))
                except DamagedAip as fault:
                    log.warning("An AIP is left out of the catalogue: %s", fault)
            marker.unlink()

    def _index(self, aip: StoredAip) -> None:
        from aipflow.catalogue.formats import Watched

        # A delivery that has lost a file to a purge must not be called "unchanged" if it comes again.
        broken = set(map(layout.submission_of, aip.record.purged))
        received = [replace(one, fingerprint="") if n in broken else one for n, one in aip.submissions.items()]
        journal, forms = read_journal(aip), [form for forms in aip.forms() for form in forms]
        watched = Watched(forms, standing_setbacks(journal, forms), oldest_identification(aip, journal))
        self._catalogue.record(aip.details(with_events=False), received, watched)
