"""Rebuilding the catalogue from the storage, and the storage from its replicas."""

from collections.abc import Iterator
from contextlib import suppress

from sqlalchemy.exc import DatabaseError

from aipflow.errors import DamagedAip, DamagedCatalogue, EnvironmentFault, UnknownAip, WrongCall
from aipflow.home import Home
from aipflow.model.copies import Audited, CopyState, Reindexed, Witness
from aipflow.model.finding import Finding, error, warning
from aipflow.model.text import timestamp
from aipflow.package.identifiers import uri_of
from aipflow.storage.inventory import read_inventory
from aipflow.storage.purges import read_register, register
from aipflow.storage.replicas import open_replica, replica_names
from aipflow.storage.root import StorageRoot
from aipflow.storage.stores import PRIMARY
from aipflow.work_folders import sweep
from aipflow.workflows.copies.audit import Auditor, AuditOrder, identifiers_in
from aipflow.workflows.copies.sight import Sight, true_history
from aipflow.workflows.holdings import EVERYTHING, Holdings
from aipflow.workflows.job import read_reports


def reindex(home: Home) -> Reindexed:
    """What the old catalogue witnessed is kept, so that this cannot hide a loss."""
    holdings = _with_catalogue(home)
    sweep(home)
    with holdings.exclusively():
        holdings.mark(EVERYTHING)
    holdings.catalogue().deliveries.record(read_reports(home))
    catalogue, auditor = holdings.catalogue(), Auditor(holdings, AuditOrder(""))
    findings = [warning("AUDIT-UNREACHABLE", name, reason) for name, reason in auditor.unreachable.items()]
    held = set(identifiers_in(holdings.storage.store))
    for identifier in sorted(set(_on_replicas(holdings, auditor)) - held - set(catalogue.copies.witnessed())):
        _witness_on_replicas(holdings, auditor, identifier)
    for identifier in sorted({*catalogue.copies.witnessed(), *held, *(aip.id for aip in catalogue.search())}):
        findings += _left_out(holdings, identifier, is_held=identifier in held)
    return Reindexed(len(catalogue.search()), findings)


def _with_catalogue(home: Home) -> Holdings:
    try:
        Holdings(home).catalogue().check()
    except (DamagedCatalogue, DatabaseError):
        if home.catalogue_url:
            raise
        home.catalogue.replace(home.catalogue.with_suffix(f".damaged-{timestamp().replace(':', '')}"))
    return Holdings(home)


def _left_out(holdings: Holdings, identifier: str, *, is_held: bool) -> Iterator[Finding]:
    if not is_held:
        holdings.catalogue().forget(identifier)
        yield error("AUDIT-VANISHED", identifier, "It has vanished from the storage. Run `aipflow audit --repair`.")
    elif reason := holdings.left_out.get(identifier):
        yield error("AUDIT-DAMAGED", identifier, reason)


def _on_replicas(holdings: Holdings, auditor: Auditor) -> Iterator[str]:
    for store in auditor.replicas.values():
        yield from (name for name in identifiers_in(store) if not holdings.purge_of(name))


def _witness_on_replicas(holdings: Holdings, auditor: Auditor, identifier: str) -> None:
    purges = holdings.purges_of(identifier)
    stores = [store for store in auditor.replicas.values() if all(entry in read_register(store) for entry in purges)]
    if history := true_history(uri_of(identifier), [Sight(store, uri_of(identifier)) for store in stores], None):
        state = CopyState(identifier, PRIMARY, history.newest, 0, "", "damaged", "It has vanished.")
        holdings.catalogue().copies.record(
            [state], Witness(identifier, history.newest, history.inventory.fingerprint(), "high")
        )


def restore(home: Home, user: str) -> Iterator[Audited]:
    """Bring back all that the storage lacks. It may be cut off, and run again."""
    if not (names := replica_names(home)):
        raise WrongCall(f"There is nothing to restore from. Name the replicas under [storage] in {home.settings_file}.")
    stores = []
    for name in names:
        with suppress(EnvironmentFault):
            stores.append(open_replica(home, name))
    if not stores:
        open_replica(home, next(iter(names)))  # which says why not
    storage = StorageRoot(home, afresh=True)
    for store in stores:  # first, so that a replica which has missed a purge cannot undo it
        register(storage.store, read_register(store))
    holdings = _with_catalogue(home)
    auditor = Auditor(holdings, AuditOrder(user, repair=True))
    known = {*_on_replicas(holdings, auditor), *holdings.catalogue().copies.witnessed()}
    for identifier in sorted(known):
        if not _is_whole(holdings, identifier) and (done := auditor.audit(identifier)):
            yield done


def _is_whole(holdings: Holdings, identifier: str) -> bool:
    """The root inventory is restored last."""
    try:
        return read_inventory(holdings.newest(identifier).object.root) is not None
    except (DamagedAip, UnknownAip):
        return False
