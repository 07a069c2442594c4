"""Storage and the catalogue, kept in step."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from aipflow.disk import flush, locked
from aipflow.errors import DamagedAip, UnknownAip
from aipflow.home import Home
from aipflow.package.identifiers import identifier_of, uri_of
from aipflow.storage.objects import StoredObject
from aipflow.storage.root import StorageRoot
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
        self._markers = home.state / "unindexed"
        self._markers.mkdir(exist_ok=True)

    def aip(self, identifier: str, version: int | None = None) -> StoredAip:
        uri = uri_of(identifier_of(identifier.strip()))
        if not self.storage.holds(uri):
            raise UnknownAip(f'There is no AIP "{identifier}" in {self.home.path}. `aipflow list` shows what is held.')
        return StoredAip(StoredObject(self.storage.object_root(uri), self.storage.scratch), version)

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

    def _settle(self) -> None:
        for marker in list(self._markers.iterdir()):
            one = [self.storage.object_root(uri_of(marker.name))]
            for root in self.storage.object_roots() if marker.name == EVERYTHING else filter(Path.is_dir, one):
                try:
                    aip = StoredAip(StoredObject(root, self.storage.scratch))
                    self._catalogue.record(aip.details(with_events=False), aip.submissions)
                except DamagedAip as fault:
                    log.warning("An AIP is left out of the catalogue: %s", fault)
            marker.unlink()
