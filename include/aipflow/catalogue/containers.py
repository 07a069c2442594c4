"""What the catalogue knows of the files inside containers. It is a cache, which the watch fills by SHA-256."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from sqlalchemy import Connection, Engine, Select, delete, func, select, union

from aipflow.catalogue.database import fetch_rows, insert_rows, writing
from aipflow.catalogue.formats import record_names
from aipflow.catalogue.tables import aips, containers, contents, formats, inspections
from aipflow.model.containers import Contents
from aipflow.model.migration import Form

_CONTAINERS_WITH_INSPECTIONS = containers.outerjoin(inspections, containers.c.sha256 == inspections.c.sha256)
_CONTENTS_WITH_CONTAINERS = contents.join(containers, containers.c.sha256 == contents.c.sha256)


class HeldContainer(NamedTuple):
    """One container in one AIP."""

    aip: str
    path: str
    sha256: str


class ContainedFiles(NamedTuple):
    """The files of one format that lie in containers."""

    files: int
    bytes: int
    aips: int  # that hold this format, in a container or not


class InspectionGap(NamedTuple):
    """A container that could be inspected only in part."""

    aip: str
    path: str
    reasons: list[str]


class UnopenedCounts(NamedTuple):
    """The numbers of containers of one format whose contents are not all counted."""

    waiting: int  # for the next watch
    cold: int
    with_gaps: int

    @property
    def total(self) -> int:
        return self.waiting + self.cold + self.with_gaps


def record_containers(connection: Connection, key: int, forms: Iterable[Form]) -> None:
    """Record the containers of the AIP with this key."""
    rows = ((key, form.path, form.sha256, form.format.puid, form.is_cold) for form in forms)
    insert_rows(connection, containers, rows)


def drop_unheld(connection: Connection) -> None:
    """Forget what was found in containers that no AIP holds any longer."""
    for table in (inspections, contents):
        connection.execute(delete(table).where(table.c.sha256.not_in(select(containers.c.sha256))))


def aips_containing(puid: str) -> Select[tuple[int]]:
    """Return a query for the keys of the AIPs that have this format inside a container."""
    return select(containers.c.aip).select_from(_CONTENTS_WITH_CONTAINERS).where(contents.c.puid == puid)


class ContainerIndex:
    """The containers that are held, and what the watch has found inside them."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def to_inspect(self, methods: Collection[str]) -> list[HeldContainer]:
        """Return the containers that were never inspected, and then those that were by none of these methods.

        Containers in cold storage are left out.
        """
        query = (
            select(aips.c.id, containers.c.path, containers.c.sha256)
            .select_from(_CONTAINERS_WITH_INSPECTIONS.join(aips, containers.c.aip == aips.c.key))
            .where(func.coalesce(inspections.c.method, "").not_in(methods), containers.c.cold.is_(False))
            .order_by(inspections.c.method.is_not(None), aips.c.key)
        )
        return [HeldContainer(aip, path, sha256) for aip, path, sha256 in fetch_rows(self._engine, query)]

    def record(self, inspected: Mapping[str, Contents], method: str, method_with_gaps: str) -> None:
        """Replace what is known of the contents of these containers, which are given by their SHA-256."""
        inspection_rows = [
            (sha256, method_with_gaps if inside.gaps else method, "\n".join(inside.gaps))
            for sha256, inside in inspected.items()
        ]
        member_formats = [count.format for inside in inspected.values() for count in inside.formats]
        with writing(self._engine) as connection:
            for table in (inspections, contents):
                connection.execute(delete(table).where(table.c.sha256.in_(inspected)))
            insert_rows(connection, inspections, inspection_rows)
            insert_rows(connection, contents, _content_rows(inspected))
            record_names(connection, member_formats)
            drop_unheld(connection)

    def contained(self) -> dict[str, ContainedFiles]:
        """Count, by PUID, the files that lie in containers."""
        inside_containers = select(contents.c.puid, containers.c.aip).select_from(_CONTENTS_WITH_CONTAINERS)
        outside_containers = select(formats.c.puid, formats.c.aip).where(formats.c.puid.in_(select(contents.c.puid)))
        holders = union(inside_containers, outside_containers).subquery()
        count_aips = select(holders.c.puid, func.count().label("aips")).group_by(holders.c.puid)
        count_files = (
            select(contents.c.puid, func.sum(contents.c.files), func.sum(contents.c.bytes))
            .select_from(_CONTENTS_WITH_CONTAINERS)
            .group_by(contents.c.puid)
        )
        with self._engine.connect() as connection:
            aip_counts = {row.puid: row.aips for row in connection.execute(count_aips)}
            return {
                puid: ContainedFiles(files=int(files), bytes=int(size), aips=aip_counts.get(puid, 0))
                for puid, files, size in connection.execute(count_files)
            }

    def sizes(self) -> dict[str, tuple[int, int]]:
        """Return, by SHA-256, the number of files and of bytes that were found in each container."""
        sums = (func.sum(contents.c.files), func.sum(contents.c.bytes))
        query = select(contents.c.sha256, *sums).group_by(contents.c.sha256)
        return {sha256: (int(files), int(size)) for sha256, files, size in fetch_rows(self._engine, query)}

    def unopened(self) -> dict[str, UnopenedCounts]:
        """Count the containers whose contents are not all known, with an entry for every PUID of a held container."""
        is_new = inspections.c.sha256.is_(None)
        query = (
            select(
                containers.c.puid,
                func.count().filter(is_new, containers.c.cold.is_(False)),
                func.count().filter(is_new, containers.c.cold.is_(True)),
                func.count().filter(inspections.c.gaps != ""),
            )
            .select_from(_CONTAINERS_WITH_INSPECTIONS)
            .group_by(containers.c.puid)
        )
        return {
            puid: UnopenedCounts(waiting=waiting, cold=cold, with_gaps=with_gaps)
            for puid, waiting, cold, with_gaps in fetch_rows(self._engine, query)
        }

    def gaps(self, limit: int) -> list[InspectionGap]:
        """Return the first containers, by AIP and path, that could be inspected only in part."""
        query = (
            select(aips.c.id, containers.c.path, inspections.c.gaps)
            .select_from(_CONTAINERS_WITH_INSPECTIONS.join(aips, containers.c.aip == aips.c.key))
            .where(inspections.c.gaps != "")
            .order_by(aips.c.id, containers.c.path)
            .limit(limit)
        )
        return [InspectionGap(aip, path, gaps.split("\n")) for aip, path, gaps in fetch_rows(self._engine, query)]


def _content_rows(inspected: Mapping[str, Contents]) -> Iterator[tuple[str, str, int, int]]:
    """Yield a row of `contents` for each container and PUID."""
    for sha256, inside in inspected.items():
        files = Counter[str]()
        sizes = Counter[str]()
        for count in inside.formats:
            files[count.format.puid] += count.files
            sizes[count.format.puid] += count.bytes
        for puid in files:
            yield sha256, puid, files[puid], sizes[puid]
