"""Fetching a delivery from S3. Each object is read once, and compared on its way with the store's own checksum."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from aipflow.delivery.containers import Entry, EntryType
from aipflow.delivery.names import LONGEST_NAME, storable_name
from aipflow.delivery.receiving.receive import receive, receive_listed
from aipflow.delivery.receiving.s3_listing import COLD_ADVICE, THREADS, RemoteDelivery
from aipflow.delivery.receiving.s3_paths import lay_out
from aipflow.model.finding import Finding, Refusal, error, info, warning
from aipflow.model.receipt import Receipt, Transfer
from aipflow.model.text import counted, some_of, writable
from aipflow.settings.ingest import Limits
from aipflow.storage.s3_source import S3Source, SourceChanged, SourceObject
from aipflow.system.digests import Readable, digest_stream
from aipflow.system.disk import require_space

NANOSECONDS = 10**9


class Fetcher:
    """Copies one listed delivery into a folder, as `receive` copies one from a disk."""

    def __init__(self, source: S3Source, delivery: RemoteDelivery, limits: Limits) -> None:
        self._source = source
        self._delivery = delivery
        self._limits = limits
        self._verified: dict[str, str] = {}  # the algorithm, by key
        self._unchecked: list[str] = []

    def fetch(self, target: Path, scratch: Path, copied: Callable[[str], None] | None) -> tuple[Receipt, list[Finding]]:
        """Copy or unpack the delivery into `target`. A single object is first downloaded into `scratch`."""
        self._refuse_cold_objects()
        if self._delivery.is_folder:
            receipt, findings = self._fetch_folder(target, copied)
        else:
            receipt, findings = self._fetch_object(target, scratch, copied)
        transfer = Transfer(
            address=writable(str(self._delivery.address)),
            objects=len(self._verified) + len(self._unchecked),
            verified=len(self._verified),
            algorithms=sorted(set(self._verified.values())),
        )
        return replace(receipt, transfer=transfer), [*findings, *self._checksum_findings(transfer)]

    def _refuse_cold_objects(self) -> None:
        cold = next(filter(self._source.needs_thawing, self._delivery.own_objects), None)
        if cold:
            message = f"This object is in the storage class {cold.storage_class}, as others may be. {COLD_ADVICE}"
            raise Refusal("DELIVERY-COLD", self._location(cold), message)

    def _fetch_folder(self, target: Path, copied: Callable[[str], None] | None) -> tuple[Receipt, list[Finding]]:
        layout = lay_out(self._delivery)
        entries = []
        for path, mark in sorted(layout.folders.items()):
            entries.append(Entry(path, EntryType.FOLDER, modified_ns=mark.modified * NANOSECONDS if mark else None))
        for path, listed in layout.files.items():
            modified_ns = listed.modified * NANOSECONDS
            opener = partial(self._open, listed)
            entries.append(Entry(path, EntryType.FILE, size=listed.size, modified_ns=modified_ns, open=opener))
        name = self._delivery.address.name
        receipt, findings = receive_listed(name, entries, target, self._limits, copied, THREADS)
        self._require_unchanged_folder()
        return receipt, [*layout.findings, *findings]

    def _require_unchanged_folder(self) -> None:
        address = self._delivery.address
        before = {listed.key: listed.etag for listed in self._delivery.objects}
        now = {listed.key: listed.etag for listed in self._source.objects(address.key)}
        for key in sorted(before.keys() | now.keys()):
            if key not in now:
                raise SourceChanged(address.with_key(key), "vanished")
            if key not in before:
                raise SourceChanged(address.with_key(key), "was added to its folder")
            if now[key] != before[key]:
                raise SourceChanged(address.with_key(key), "changed")

    def _fetch_object(
        self, target: Path, scratch: Path, copied: Callable[[str], None] | None
    ) -> tuple[Receipt, list[Finding]]:
        [single] = self._delivery.objects
        address = self._delivery.address
        require_space(scratch, 2 * single.size)  # for the download, and the least that it can unpack to
        download = scratch / storable_name(address.name)
        findings = self._download_checksum_files(download)
        if download.name != address.name:
            message = f'This name cannot be stored as it is, and becomes "{download.name}".'
            findings.append(warning("DELIVERY-RENAMED", str(address), message))
        self._download(single, download)
        now = self._source.find(single.key)
        if now is None or now.etag != single.etag:
            raise SourceChanged(address, "changed" if now else "vanished")
        receipt, receiving_findings = receive(download, target, self._limits, copied)
        return receipt, [*findings, *receiving_findings]

    def _download_checksum_files(self, download: Path) -> list[Finding]:
        """Put the checksum files beside the download, and return a finding for each that cannot be put there."""
        findings = []
        for listed in (*self._delivery.sidecars, *self._delivery.shared_lists):
            name = listed.key.rpartition("/")[2]
            if listed in self._delivery.sidecars:
                name = download.name + name.removeprefix(self._delivery.address.name)
            if len(name.encode()) > LONGEST_NAME:
                findings.append(
                    error("CHECKSUM-UNVERIFIED", self._location(listed), "Not verified: its name is too long.")
                )
            else:
                self._download(listed, download.with_name(name))
        return findings

    def _download(self, listed: SourceObject, path: Path) -> None:
        with self._open(listed) as content, open(path, "xb") as file:
            digest_stream(content, algorithms=[], sink=file.write)
        os.utime(path, (listed.modified, listed.modified))

    @contextmanager
    def _open(self, listed: SourceObject) -> Iterator[Readable]:
        """Open an object, and compare it with the store's checksum once it has been read."""
        with self._source.open(listed) as download:
            yield download
        recorded = download.recorded
        if recorded is None:
            self._unchecked.append(listed.key)
        elif download.computed_digest() == recorded.digest:
            self._verified[listed.key] = recorded.label
        else:
            message = (
                f"The store recorded the {recorded.label} {recorded.digest} at the upload, but what it sent has "
                f"{download.computed_digest()}. Try again, and if this recurs, upload the object again."
            )
            raise Refusal("S3-CHECKSUM", self._location(listed), message)

    def _checksum_findings(self, transfer: Transfer) -> Iterator[Finding]:
        if transfer.verified:
            objects = counted(transfer.verified, "object")
            message = f"Verified {objects} against the store's own checksums: {', '.join(transfer.algorithms)}."
            yield info("S3-VERIFIED", transfer.address, message)
        if self._unchecked:
            objects = counted(len(self._unchecked), "object")
            message = (
                f"The transfer of {objects} was not checked, as the store has no checksum that can be compared: "
                f"{some_of(sorted(self._unchecked))}. Upload with a checksum, such as SHA-256, or send a bag."
            )
            yield warning("S3-NOT-CHECKED", transfer.address, message)

    def _location(self, listed: SourceObject) -> str:
        return str(self._delivery.address.with_key(listed.key))
