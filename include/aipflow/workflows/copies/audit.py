"""Reading every byte of every copy, and repairing what is wrong."""

import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial

import msgspec

from aipflow.errors import DamagedAip, EnvironmentFault, UnknownAip, describe
from aipflow.model.copies import Audited, CopyEntry, CopyState
from aipflow.model.finding import Finding, Level, error, gravest_first, info, warning
from aipflow.model.provenance import Event
from aipflow.model.text import counted, timestamp, writable
from aipflow.package.identifiers import WELL_FORMED, identifier_of, uri_of
from aipflow.storage.logs import CHECKS, write_log
from aipflow.storage.purges import read_register
from aipflow.storage.replicas import open_replica, replica_key, replica_names
from aipflow.storage.root import DECLARATION, object_path, uri_at
from aipflow.storage.stores import PRIMARY, Store
from aipflow.work_folders import sweep
from aipflow.workflows.copies.damage import Damage, find_damage, findings_of, mend
from aipflow.workflows.copies.examination import NO_GOOD_COPY, Examination
from aipflow.workflows.copies.policy import due_times, levels_on
from aipflow.workflows.copies.replicate import finish_transfer, send_logs
from aipflow.workflows.copies.sight import Digests, Sight, true_history
from aipflow.workflows.events import deed, notes
from aipflow.workflows.holdings import Holdings

LOGGED_NOTES = 200


@dataclass(frozen=True)
class AuditOrder:
    user: str
    repair: bool = False
    only_due: bool = False
    max_bytes: int = 0
    max_seconds: float = 0


def identifiers_in(store: Store) -> list[str]:
    found = ((folder, identifier_of(uri_at(folder))) for folder in store.object_folders())
    return [name for folder, name in found if WELL_FORMED.fullmatch(name) and str(object_path(uri_of(name))) == folder]


class Auditor:
    def __init__(self, holdings: Holdings, order: AuditOrder) -> None:
        self._holdings, self._order = holdings, order
        self.replicas: dict[str, Store] = {}
        self.unreachable: dict[str, str] = {}
        for name in replica_names(holdings.home):
            try:
                self.replicas[name] = open_replica(holdings.home, name)
            except EnvironmentFault as fault:
                self.unreachable[name] = str(fault)

    def audit_all(self, names: Sequence[str] = ()) -> Iterator[Audited]:
        """Without names, the longest unchecked first, until the budget is spent. It always allows one AIP."""
        holdings, order = self._holdings, self._order
        sweep(holdings.home)
        index, start, spent = holdings.catalogue().copies, time.monotonic(), 0
        if names:
            queue = [(self._identifier(name), 0) for name in names]
        else:
            due = due_times(holdings.home.settings) if order.only_due else None
            queue = index.longest_unchecked([PRIMARY, *self.replicas], due)
            unknown = set(identifiers_in(holdings.storage.store)) - set(index.witnessed())
            queue = [*((name, 0) for name in sorted(unknown)), *queue]
        for number, (identifier, size) in enumerate(queue):
            is_spent = 0 < order.max_bytes < spent + size or 0 < order.max_seconds < time.monotonic() - start
            if number and is_spent:
                return
            if done := self.audit(identifier):
                spent += done.bytes
                yield done

    def _identifier(self, name: str) -> str:
        own = identifier_of(writable(name.strip()))
        if self._holdings.catalogue().copies.witness(own):
            return own
        if identifier := self._holdings.resolve(name):
            return identifier
        if WELL_FORMED.fullmatch(own) and any(Sight(store, uri_of(own)).files for store in self.replicas.values()):
            return own
        return self._holdings.aip(name).id  # which says why not

    def audit(self, identifier: str) -> Audited | None:
        """None for an AIP that has been purged meanwhile."""
        holdings, digests = self._holdings, Digests()
        with holdings.copying(identifier):
            # Writers go on during the long read. They wait only for a second look, at what they have added.
            self._examine(identifier, digests)
            with holdings.changing(identifier):
                holdings.catalogue()  # which finishes a commit that was cut off
                for key in [key for key in digests if key[0] == PRIMARY and not key[1].startswith("v")]:
                    del digests[key]
                found = self._examine(identifier, digests)
                if found.damage.get(PRIMARY) and holdings.purges_of(identifier):  # a purge rewrites files in place
                    found = self._examine(identifier, digests := Digests())
                if not found.history and not found.witnessed and not found.sights[0].files:
                    return None
                return self._conclude(found, digests)

    def _examine(self, identifier: str, digests: Digests) -> Examination:
        holdings, uri = self._holdings, uri_of(identifier)
        index, purges = holdings.catalogue().copies, holdings.purges_of(identifier)
        witness, states = index.witness(identifier), index.states(identifier)
        found = Examination(identifier, [Sight(holdings.storage.store, uri)], bool(witness), states)
        for name, store in list(self.replicas.items()):
            with self._reaching(name):
                if purges and not all(entry in read_register(store) for entry in purges):
                    found.behind[name] = "A purge has yet to reach this copy."
                else:
                    found.sights.append(sight := Sight(store, uri))
                    next(sight.inventories(), None)
        found.sights = [sight for sight in found.sights if sight.store.name not in self.unreachable]
        found.history = history = true_history(uri, found.sights, witness)
        for sight in found.sights if history else ():
            assert history
            name = sight.store.name
            with self._reaching(name):
                recorded = min(states[name].version, history.newest) if name in states else 0
                version = history.newest if name == PRIMARY else max(recorded, history.version_in(sight))
                if name != PRIMARY and version > recorded and finish_transfer(sight, history, version):
                    sight.refresh()
                if version or any(sight.inventories()):
                    found.damage[name] = find_damage(sight, history, version or history.newest, digests)
                if version < history.newest and (version or not witness or witness.level in levels_on(holdings, name)):
                    found.behind[name] = (
                        f"This copy has {f'version {version}' if version else 'no version'} of {history.newest}."
                    )
        return found

    @contextmanager
    def _reaching(self, name: str) -> Iterator[None]:
        """A replica that goes away, even half-way, is not damaged."""
        try:
            yield
            if name != PRIMARY and self.replicas[name].read(DECLARATION) is None:
                raise OSError(None, f"it has no {DECLARATION}")
        except OSError as fault:
            if name == PRIMARY:
                raise
            del self.replicas[name]
            self.unreachable[name] = f"The replica {name} is out of reach: {describe(fault)}"

    def _conclude(self, found: Examination, digests: Digests) -> Audited:
        history, statuses, told = found.history, {}, {}
        if not history:
            statuses[PRIMARY], told[PRIMARY] = "damaged", [found.lost_history()]
        for name, damage in found.damage.items():
            assert history
            if name not in self.unreachable:
                told[name] = (
                    list(findings_of(damage, history, digests, partial(found.size_of, self._holdings)))
                    if damage
                    else []
                )
                statuses[name] = "damaged" if damage else "intact"
                if damage and self._order.repair:
                    statuses[name] = self._repair(found, damage, digests, told[name])
        self._record(found, statuses, told)

        findings = [finding for findings in told.values() for finding in findings]
        findings += (warning("AUDIT-UNREACHABLE", name, reason) for name, reason in self.unreachable.items())
        findings += (
            info("AUDIT-BEHIND", name, f"{why} Run `aipflow replicate`.") for name, why in found.behind.items()
        )
        shown = {**dict.fromkeys(found.behind, "behind"), **dict.fromkeys(self.unreachable, "unreachable")}
        shown = {**statuses, **shown, **{name: status for name, status in statuses.items() if status != "intact"}}
        copies = [CopyEntry(name, status, found.version_on(name)) for name, status in shown.items()]
        status = next((worst for worst in ("damaged", "repaired") if worst in statuses.values()), "intact")
        read = sum(found.bytes_on(name) for name in statuses)
        return Audited(found.id, status, history.newest if history else 0, read, copies, gravest_first(findings))

    def _repair(self, found: Examination, damage: Damage, digests: Digests, findings: list[Finding]) -> str:
        assert found.history
        name, home = damage.sight.store.name, self._holdings.home
        label = (
            f"{timestamp().replace(':', '')}-{name if name == PRIMARY else replica_key(name)}-{uuid.uuid4().hex[:6]}"
        )
        quarantine = home.quarantine / found.id / label
        sights = [sight for sight in found.sights if sight.store.name not in self.unreachable]
        try:
            lost = mend(damage, found.history, sights, digests, quarantine)
            for sight in sights[1:] if name == PRIMARY else ():
                if found.history.version_in(sight):
                    send_logs(sight.store, damage.sight.store, sight.folder, only_missing=True)
        except (OSError, EnvironmentFault, DamagedAip) as fault:
            findings.append(error("AUDIT-UNREPAIRED", name, f"The repair was cut off. {describe(fault)}"))
            return "damaged"
        findings += (error("AUDIT-NO-GOOD-COPY", f"{name}: {path}", NO_GOOD_COPY) for path in lost)
        if restored := len(damage.wrong) + len(damage.extra) - len(lost):
            kept = (
                f" What was there is in {quarantine.relative_to(home.path)} in the home." if quarantine.exists() else ""
            )
            findings.append(info("AUDIT-REPAIRED", name, f"Put {counted(restored, 'file')} right.{kept}"))
        return "damaged" if lost else "repaired"

    def _record(self, found: Examination, statuses: dict[str, str], told: dict[str, list[Finding]]) -> None:
        holdings, now, states, events = self._holdings, timestamp(), [], list[Event]()
        for name, status in statuses.items():
            errors = [finding for finding in told[name] if finding.level is Level.ERROR]
            detail = " ".join(f"{finding.location}: {finding.message}" for finding in errors[:5])
            states.append(CopyState(found.id, name, found.version_on(name), found.bytes_on(name), now, status, detail))
            event = deed("fixity check", f"Read every file of the copy {name}, in every version.", self._order.user, "")
            events.append(
                msgspec.structs.replace(
                    event, outcome="failure" if errors else "success", notes=notes(errors[:LOGGED_NOTES])
                )
            )
            for repair in (finding for finding in told[name] if finding.rule == "AUDIT-REPAIRED"):
                event = deed(
                    "recovery",
                    f"Repaired the copy {name}, from files that verify. {repair.message}",
                    self._order.user,
                    "",
                )
                events.append(
                    msgspec.structs.replace(event, outcome="success" if status == "repaired" else "partial success")
                )
        if not found.witnessed or (found.damage.get(PRIMARY) and self._order.repair):
            holdings.mark(found.id)
        index = holdings.catalogue().copies
        index.record(states)
        root = holdings.storage.object_root(uri_of(found.id))
        with suppress(DamagedAip, UnknownAip):  # nothing is written into an object that is not this AIP
            version = holdings.newest(found.id).version
            write_log(root, f"v{version}-audit-{uuid.uuid4().hex[:8]}", events, holdings.home.work)
            holdings.storage.store.write(
                f"{found.sights[0].folder}/{CHECKS}", msgspec.json.encode(list(index.states(found.id).values()))
            )
            for name in (name for name, status in statuses.items() if name in self.replicas and status != "damaged"):
                with self._reaching(name):
                    send_logs(holdings.storage.store, self.replicas[name], found.sights[0].folder)
