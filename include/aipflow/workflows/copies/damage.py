"""Finding what is wrong with one copy of an object, and mending it from copies that verify."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from aipflow.digests import Readable, digest_stream
from aipflow.disk import flush_tree, need_space
from aipflow.errors import EnvironmentFault
from aipflow.model.finding import Finding, error
from aipflow.model.text import counted
from aipflow.storage.inventory import INVENTORY, SIDECAR
from aipflow.storage.stores import PRIMARY, DiskStore
from aipflow.workflows.copies.sight import BAD_SECTOR, UNREADABLE, Digests, History, Sight, version_of


@dataclass
class Damage:
    sight: Sight
    version: int  # that the copy ought to have
    wrong: dict[str, str] = field(default_factory=dict)  # the right SHA-256 of each file that is missing or changed
    extra: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.wrong or self.extra)


def find_damage(sight: Sight, history: History, version: int, digests: Digests) -> Damage:
    expected, name = history.expected(version), sight.store.name
    sight.take_digests(expected, digests)
    wrong = {path: digest for path, digest in expected.items() if not sight.has(path) or digests[name, path] != digest}
    # On a replica, a transfer that was cut off leaves files of the versions to come.
    to_come = history.expected(history.newest) if version < history.newest else {}
    folders = {path[: at + 1] for path in wrong for at, character in enumerate(path) if character == "/"}
    extra = [path for path in sight.files if path not in expected and path not in to_come and path not in folders]
    return Damage(sight, version, wrong, sorted(extra))


def findings_of(
    damage: Damage, history: History, digests: Digests, size_of: Callable[[str], int | None]
) -> Iterator[Finding]:
    sight, name = damage.sight, damage.sight.store.name
    found = next(sight.inventories(), None)
    if not sight.files:
        yield error("AUDIT-VANISHED", name, "The whole object has vanished from this copy.")
    elif (
        found
        and found == sight.inventory_in("") == sight.inventory_in(f"{found.head}/")
        and not history.has_passed(found)
    ):
        what = "another history of this AIP" if found.id == sight.uri else f"another object, {found.id}"
        yield error("AUDIT-SWAPPED", name, f"This copy has {what} in its place.")
    else:
        has = sight.versions[0] if sight.versions else 0
        is_older = found is not None and found == sight.inventory_in("") and found.newest == has < damage.version
        if is_older:
            yield error(
                "AUDIT-OLDER", name, f"This copy has gone back to version {has}, from version {damage.version}."
            )
        for path, digest in damage.wrong.items():
            if not is_older or 0 < version_of(path) <= has:
                yield _wrong_file(sight, path, digests.get((name, path)), size_of(digest))
        for path in damage.extra:
            yield error("AUDIT-EXTRA", f"{name}: {path}", "This does not belong to the object.")


def _wrong_file(sight: Sight, path: str, digest: str | None, size: int | None) -> Finding:
    location = f"{sight.store.name}: {path}"
    if path.rpartition("/")[2] in (INVENTORY, SIDECAR) and "/content/" not in path:
        return error(
            "AUDIT-INVENTORY",
            location,
            f"The inventory or its checksum is {'damaged' if sight.has(path) else 'missing'}.",
        )
    if not sight.has(path):
        return error("AUDIT-MISSING", location, "The file is missing.")
    if size and sight.files[path] < size:
        return error(
            "AUDIT-TRUNCATED", location, f"The file has only {sight.files[path]:,} of its {counted(size, 'byte')}."
        )
    return error(
        "AUDIT-CHANGED", location, "The file cannot be read." if digest == UNREADABLE else "The file has changed."
    )


def mend(
    damage: Damage, history: History, sights: Sequence[Sight], digests: Digests, quarantine: Path | None
) -> list[str]:
    """Gives the paths of which no copy is good. Those stay as they are. Bad bytes go to any `quarantine`."""
    sight, store, lost = damage.sight, damage.sight.store, []
    sources = {path: _good_copy(digest, history, sights, digests) for path, digest in damage.wrong.items()}
    doomed = [
        path
        for path in damage.wrong
        if path in sight.files and (sources[path] or history.own_bytes(path, damage.version))
    ]
    if quarantine:
        _keep(sight, [*doomed, *damage.extra], quarantine)
    in_the_way = [path for path in doomed if not sight.has(path)]
    store.remove(f"{sight.folder}/{path}" for path in (*damage.extra, *in_the_way))
    for path, digest in damage.wrong.items():
        target = f"{sight.folder}/{path}"
        if (content := history.own_bytes(path, damage.version)) is not None:
            store.write(target, content)
        elif source := sources[path]:
            holder, twin = source
            with holder.store.open(f"{holder.folder}/{twin}") as file:
                store.put(target, file, holder.files[twin], digest)
        else:
            lost.append(path)
            continue
        if store.digest(target) != digest:
            raise EnvironmentFault(
                f"{path} did not read back from {store.name} as it was written. Check that copy's disk."
            )
    return lost


def _good_copy(digest: str, history: History, sights: Sequence[Sight], digests: Digests) -> tuple[Sight, str] | None:
    """A file of the same bytes, in any copy. A disk is nearer than a remote store."""
    for sight in sorted(sights, key=lambda one: (one.store.name != PRIMARY, not isinstance(one.store, DiskStore))):
        for twin in history.inventory.manifest.get(digest, ()):
            sight.take_digests([twin], digests)
            if sight.has(twin) and digests[sight.store.name, twin] == digest:
                return sight, twin
    return None


def _keep(sight: Sight, paths: Sequence[str], quarantine: Path) -> None:
    if not (paths := [path for path in paths if sight.has(path)]):
        return
    quarantine.mkdir(parents=True)
    need_space(quarantine, sum(sight.files[path] for path in paths))
    for number, path in enumerate(paths):
        # A remote store's names may be anything.
        is_plain = {"", ".", ".."}.isdisjoint(path.split("/")) and all(
            len(n.encode(errors="replace")) < 256 for n in path.split("/")
        )
        target = quarantine / (path if is_plain else f"odd-name-{number}")
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(target, "wb") as copy, sight.store.open(f"{sight.folder}/{path}") as file:
            digest_stream(_AsFarAsReadable(file), [], copy.write)
    flush_tree(quarantine)


class _AsFarAsReadable:
    def __init__(self, file: Readable) -> None:
        self._file = file

    def read(self, size: int, /) -> bytes:
        try:
            return self._file.read(size)
        except OSError as fault:
            if fault.errno not in BAD_SECTOR:
                raise
            return b""
