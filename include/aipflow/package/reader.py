"""Reading one version of an AIP that aipflow wrote, wherever its files lie."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec.structs import replace

from aipflow.errors import BadSettings, DamagedAip
from aipflow.model.content import Content, overlay
from aipflow.model.description import Statement, title_of, values_of
from aipflow.model.migration import Form, MigratedFile, Migration
from aipflow.model.record import FORMAT, AipRecord
from aipflow.model.submission import Submission
from aipflow.package import layout
from aipflow.package.dublin_core import read_description
from aipflow.package.folder import PackageFile
from aipflow.package.manifest import read_manifest
from aipflow.package.mets_read import listed_files

Record = TypeVar("Record")


class AipReader:
    def __init__(self, state: Mapping[str, str], locate: Callable[[str], Path]) -> None:
        """`state` has each file's SHA-256. `locate` says where a file lies, once its checksum is known to hold."""
        self.state, self.locate = state, locate

    def _decoded(self, path: str, kind: type[Record]) -> Record:
        try:
            return msgspec.json.decode(self.locate(path).read_bytes(), type=kind)
        except (msgspec.DecodeError, KeyError) as fault:
            raise DamagedAip(f"The AIP's {path} is missing or cannot be read: {fault}.") from fault

    @cached_property
    def record(self) -> AipRecord:
        record = self._decoded(layout.RECORD, AipRecord)
        if record.format > FORMAT:
            raise BadSettings(f"{record.id} was written by a newer aipflow. Upgrade aipflow.")
        return record

    @cached_property
    def submissions(self) -> dict[int, Submission]:
        paths = sorted(filter(layout.SUBMISSION_RECORD.fullmatch, self.state))
        return {one.number: self._identified(one) for one in (self._decoded(path, Submission) for path in paths)}

    def _identified(self, submission: Submission) -> Submission:
        if not (newer := self.record.identified):
            return submission
        return replace(submission, files=[replace(f, format=newer.get(f.path, f.format)) for f in submission.files])

    @cached_property
    def in_force(self) -> list[Submission]:
        return [self.submissions[number] for number in self.record.in_force]

    @cached_property
    def content(self) -> Content:
        return overlay(self.in_force, self.record.purged)

    @cached_property
    def migrations(self) -> list[Migration]:
        """Oldest first, and without what has been purged."""
        found = (self._decoded(path, Migration) for path in filter(layout.MIGRATION_RECORD.fullmatch, self.state))
        return [
            replace(one, files=[file for file in one.files if file.path not in self.record.purged])
            for one in sorted(found, key=lambda one: (one.number, one.name))
        ]

    @cached_property
    def conversions(self) -> list[MigratedFile]:
        """Each converted file once, oldest first, although later representations carry it over."""
        first: dict[tuple[str, str, str], MigratedFile] = {}
        for file in (file for migration in self.migrations for file in migration.files if file.recipe):
            first.setdefault((file.place, file.original_sha256, file.sha256), file)
        return list(first.values())

    @cached_property
    def newest_forms(self) -> dict[str, MigratedFile]:
        """By place, for each current file that has been converted."""
        return {file.place: file for file in self.conversions if not self.content.is_stale(file)}

    @property
    def cold_representations(self) -> set[str]:
        """Those that ask for `cold_storage_only`."""
        administration = self.content.administration
        return {name for name in administration if "true" in values_of(administration[name], "cold_storage_only")}

    def forms(self) -> Iterator[list[Form]]:
        """Each current file's forms, oldest first. Of a package's own metadata, only the descriptive records count."""
        converted = defaultdict(list)
        for one in (one for one in self.conversions if not self.content.is_stale(one)):
            converted[one.place].append(one)
        records = {f"{layout.submission_folder(one.number)}/{r.path}" for one in self.in_force for r in one.records}
        cold = self.cold_representations
        for place, file in self.content.files.items():
            if file.role.is_payload or file.path in records:
                made, about = converted.get(place, ()), (file.role.is_payload, file.representation in cold)
                puids = tuple(sorted({one.format.puid for one in made}))
                forms = [Form(place, file.path, file.received.size, file.received.sha256, file.format, puids, *about)]
                for one in made:
                    others = tuple(sorted({*puids, file.format.puid}))
                    forms.append(Form(place, one.path, one.size, one.sha256, one.format, others, *about))
                yield forms

    @cached_property
    def description(self) -> list[Statement]:
        return read_description(self.locate(layout.DESCRIPTION))

    @property
    def title(self) -> str:
        return title_of(self.description)

    @cached_property
    def files(self) -> dict[str, PackageFile]:
        """What the records say of each file but the root METS and the manifest. No content is read."""
        md5s = {entry["Name"]: entry["MD5"] for entry in read_manifest(self.locate(layout.MANIFEST))}
        return {
            path: PackageFile(path, int(said.size or 0), said.checksum or "", md5s[path], said.media_type, said.created)
            for path, said in listed_files(self.locate)
            if path != layout.MANIFEST
        }
