"""Bringing each replica up to date: only what is new, verified on its way and read back, the inventory last."""

import errno
import hashlib
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice

from msgspec.structs import replace

from aipflow.digests import map_files
from aipflow.disk import locked
from aipflow.errors import DamagedAip, EnvironmentFault, UnknownAip, WrongCall, describe
from aipflow.model.copies import CopyState, Replicated
from aipflow.model.finding import error
from aipflow.model.text import counted, timestamp
from aipflow.package.identifiers import identifier_of, uri_of
from aipflow.storage.objects import ADVICE
from aipflow.storage.purges import read_register, register
from aipflow.storage.replicas import note_trouble, open_replica, replica_key, replica_names
from aipflow.storage.root import DECLARATION, DECLARED_OBJECT, OBJECT_DECLARATION
from aipflow.storage.stores import PRIMARY, Store
from aipflow.workflows.copies.damage import find_damage, mend
from aipflow.workflows.copies.policy import lagging, levels_on
from aipflow.workflows.copies.sight import History, Sight
from aipflow.workflows.holdings import Holdings


def replicate(
    holdings: Holdings, names: Sequence[str] = (), *, afresh: str | None = None, only_purges: bool = False
) -> Iterator[Replicated]:
    """These AIPs, or all that any replica lacks. `afresh` names a replica that is lost, and is to be begun again."""
    home, identifiers = holdings.home, [holdings.aip(name).id for name in names]
    if afresh is not None and (afresh := afresh.rstrip("/")) not in replica_names(home):
        raise WrongCall(f'There is no replica "{afresh}" in {home.settings_file}.')
    for name in replica_names(home):
        with locked(home.state / f"{replica_key(name)}.lock"):
            try:
                store = open_replica(home, name, may_found=True, afresh=name == afresh)
                if name == afresh:
                    holdings.catalogue().copies.forget_copy(name)
                store.clear_leftovers()
                yield from _pass_on_purges(holdings, store)
                for identifier in () if only_purges else identifiers or lagging(holdings, name):
                    yield from _replicate_one(holdings, store, identifier)
                note_trouble(home, name, "")
            except (OSError, EnvironmentFault) as fault:
                note_trouble(home, name, describe(fault))
                behind = (
                    f"It is {counted(len(lagging(holdings, name)), 'AIP')} behind, and catches up once this is mended."
                )
                yield Replicated(
                    None, name, "behind", findings=[error("REPLICA-BEHIND", name, f"{describe(fault)} {behind}")]
                )


def _pass_on_purges(holdings: Holdings, store: Store) -> Iterator[Replicated]:
    """A replica's own register says which it has had."""
    done = read_register(store)
    pending = [entry for entry in read_register(holdings.storage.store) if entry not in done]
    for uri in dict.fromkeys(entry.uri for entry in pending):
        identifier = identifier_of(uri)
        with holdings.copying(identifier), holdings.changing(identifier):
            sight = Sight(store, uri)
            try:
                if sight.files and not holdings.storage.holds(uri) and holdings.purge_of(identifier):
                    store.remove_tree(sight.folder)
                elif sight.files:
                    _overwrite(holdings, sight, identifier)
            except (DamagedAip, UnknownAip) as fault:
                yield Replicated(
                    identifier, store.name, "failed", findings=[error("REPLICA-DAMAGE", identifier, str(fault))]
                )
                continue
            register(store, [entry for entry in pending if entry.uri == uri])
        if sight.files:
            yield Replicated(identifier, store.name, "purged")


def _overwrite(holdings: Holdings, sight: Sight, identifier: str) -> None:
    aip, own = holdings.newest(identifier), Sight(holdings.storage.store, sight.uri)
    history, digests = History(aip.object.inventory, [own]), dict[tuple[str, str], str]()
    if lost := mend(find_damage(sight, history, history.newest, digests), history, [own], digests, None):
        raise DamagedAip(f"The purge cannot be completed on {sight.store.name}, as {lost[0]} is damaged. {ADVICE}")
    send_logs(own.store, sight.store, sight.folder)
    _record(holdings, identifier, sight.store.name, history.newest, aip.object.stored_bytes().total())


def _replicate_one(holdings: Holdings, store: Store, identifier: str) -> Iterator[Replicated]:
    index = holdings.catalogue().copies
    with holdings.copying(identifier):
        witness, state = index.witness(identifier), index.states(identifier).get(store.name)
        is_purging = not all(entry in read_register(store) for entry in holdings.purges_of(identifier))
        if not witness or is_purging or not (state or witness.level in levels_on(holdings, store.name)):
            return
        try:
            done = _send(holdings, store, identifier, state)
        except (DamagedAip, OSError) as fault:
            if store.read(DECLARATION) is None or getattr(fault, "errno", None) == errno.ENOSPC:
                raise OSError(None, f"The replica {store.name} failed: {describe(fault).rstrip('.')}") from fault
            if isinstance(fault, DamagedAip | FileNotFoundError):  # so that the next audit takes it first
                index.record(
                    replace(one, checked="") for one in index.states(identifier).values() if one.copy == PRIMARY
                )
            done = Replicated(
                identifier, store.name, "failed", findings=[error("REPLICA-DAMAGE", identifier, describe(fault))]
            )
    yield done


def _send(holdings: Holdings, store: Store, identifier: str, state: CopyState | None) -> Replicated:
    aip, own = holdings.newest(identifier), Sight(holdings.storage.store, uri_of(identifier))
    sight, history = Sight(store, own.uri), History(aip.object.inventory, [own])
    has = history.version_in(sight)
    if any(not history.has_passed(found) for found in islice(sight.inventories(), 1)):
        raise DamagedAip(
            f"{store.name} has another state of this AIP than the storage, so it was left as it is. {ADVICE}"
        )

    def copy(staged: str, files: dict[str, str], strip: str) -> None:
        def send(path: str) -> None:
            if not own.has(path):
                raise DamagedAip(f"{path} is missing from the storage, so this version was not copied. {ADVICE}")
            with own.store.open(f"{own.folder}/{path}") as source:
                store.put(f"{staged}/{path.removeprefix(strip)}", source, own.files[path], files[path], is_staged=True)

        def read_back(path: str) -> None:
            if store.digest(f"{staged}/{path.removeprefix(strip)}") != files[path]:
                raise EnvironmentFault(f"{path} did not read back from {store.name} as it was written.")

        deque(map_files(send, files, lambda path: own.files.get(path, 0), store.threads), 0)
        store.flush(staged)
        deque(map_files(read_back, files, own.files.__getitem__, store.threads), 0)

    sent: dict[str, str] = {}
    if has:
        finish_transfer(sight, history, has)
    for version in range(has + 1, history.newest + 1):
        # A new object arrives in one piece with its first version, so that a replica on disk is valid throughout.
        is_new, content = version == 1 and not sight.files, history.content(version, version)
        strip, inventory = "" if is_new else f"v{version}/", history.inventory_files(version)
        target = sight.folder if is_new else f"{sight.folder}/v{version}"
        files = {f"v{version}/{name}".removeprefix(strip): data for name, data in inventory.items()}
        try:
            staged = store.stage(target, sum(own.files.get(path, 0) for path in content))
            if staged != target and version in sight.versions:
                raise DamagedAip(f"{store.name} has a damaged version {version}, so it was left as it is. {ADVICE}")
            copy(staged, content, strip)
            _write(
                store,
                staged,
                files | ({OBJECT_DECLARATION: DECLARED_OBJECT, **inventory} if is_new else {}),
                is_staged=True,
            )
            store.settle(staged, target)
        finally:
            store.clear_leftovers()
        sent |= content
        if not is_new:
            _write(store, sight.folder, {OBJECT_DECLARATION: DECLARED_OBJECT, **inventory})
    send_logs(own.store, store, own.folder)
    _record(holdings, identifier, store.name, history.newest, aip.object.stored_bytes().total(), state)
    size = sum(own.files[path] for path in sent)
    return Replicated(identifier, store.name, "copied" if sent else "unchanged", history.newest, len(sent), size)


def finish_transfer(sight: Sight, history: History, version: int) -> bool:
    """Publish a version that arrived whole, if its transfer was cut off just then. Damage is left alone."""
    wanted = {OBJECT_DECLARATION: DECLARED_OBJECT, **history.inventory_files(version)}
    found = {name: sight.read(name) for name in wanted}
    if found == wanted:
        return False
    before = history.inventory_files(version - 1) if version > 1 else {}
    if is_unfinished := all(found[name] in (wanted[name], before.get(name)) for name in wanted):
        _write(sight.store, sight.folder, wanted)
    return is_unfinished


def _write(store: Store, folder: str, files: dict[str, bytes], *, is_staged: bool = False) -> None:
    for name, content in files.items():
        store.write(f"{folder}/{name}", content, is_staged=is_staged)
    if is_staged:
        store.flush(folder)
    for name, content in files.items():
        if store.digest(f"{folder}/{name}") != hashlib.sha256(content).hexdigest():
            raise EnvironmentFault(f"{name} did not read back from {store.name} as it was written.")


def send_logs(source: Store, target: Store, folder: str, *, only_missing: bool = False) -> None:
    """They hold history that no version has taken in yet. A .jsonl never changes once it is written."""
    there = target.listing(f"{folder}/logs")
    for name, size in source.listing(f"{folder}/logs").items():
        path = f"{folder}/logs/{name}"
        is_open = size > 0 and (name not in there or not (only_missing or name.endswith(".jsonl")))
        if is_open and (content := source.read(path)) and (name not in there or target.read(path) != content):
            target.write(path, content)


def _record(
    holdings: Holdings, identifier: str, name: str, version: int, size: int, old: CopyState | None = None
) -> None:
    state = replace(old or CopyState(identifier, name, 0, 0, timestamp(), "written"), version=version, bytes=size)
    holdings.catalogue().copies.record([state])
