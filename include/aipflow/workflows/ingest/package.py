"""Step 4: build the AIP beside the storage, and check it."""

import socket
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

from msgspec import Struct

from aipflow import components
from aipflow.errors import BadSettings
from aipflow.model.delivery import DeliveredFile, Delivery
from aipflow.model.description import BUILT_IN_NAMESPACES
from aipflow.model.finding import Finding, gravest_first
from aipflow.model.outcome import Status
from aipflow.model.provenance import Event
from aipflow.model.text import timestamp
from aipflow.package import layout, namespaces
from aipflow.package.aip import Accession, build_aip, path_in_aip
from aipflow.package.folder import PackageFile, PackageFolder
from aipflow.package.home_schemas import HomeSchemas
from aipflow.package.identifiers import WELL_FORMED, uri_of
from aipflow.quality.finished_aip import check_aip
from aipflow.quality.metadata_schemas import metadata_namespaces
from aipflow.storage.draft import Draft
from aipflow.storage.inventory import User, empty_inventory
from aipflow.storage.root import StorageRoot
from aipflow.workflows.events import ingestion_events, own_event
from aipflow.workflows.ingest.check import Checked
from aipflow.workflows.ingest.receive import Received
from aipflow.workflows.job import Job
from aipflow.workflows.survey import Survey

MINTING_TRIES = 1_000_000


class Packaged(Struct, frozen=True):
    identifier: str
    files: list[PackageFile]
    findings: list[Finding]
    events: list[Event]  # for the object's log


def package(job: Job) -> None:
    checked, identified = job.load("check", Checked), job.load("identify", Survey)
    delivery, user, organisation = checked.delivery, job.request.user, job.home.settings.archive.organisation
    identifier = _identifier(job)
    findings = gravest_first([*checked.findings, *identified.findings])
    events = [*checked.events, *identified.events, *ingestion_events(identifier, delivery, user, organisation)]
    receipt = job.load("receive", Received).receipt
    accession = Accession(
        receipt, job.received, delivery, identified.formats, identified.examinations, findings, events, user
    )

    draft = Draft(job.draft, uri_of(identifier), 1)
    folder = PackageFolder(draft.content, timestamp())
    build_aip(folder, identifier, accession, organisation, _schemas(job, delivery, draft.content))
    delivered = {path_in_aip(file, 1) for file in delivery.files}
    if faults := check_aip(job.home, draft.content, folder.files, 1, delivered):
        findings = gravest_first([*faults, *findings])
        if any(fault.blocks for fault in faults):
            job.finish(Status.REFUSED, findings, kind=delivery.kind.value)
            return
    draft.seal(
        empty_inventory(uri_of(identifier)),
        ((file.path, file.sha256, file.md5) for file in folder.files.values()),
        folder.now,
        f'Ingest of "{delivery.name}"',
        User(user, f"acct:{quote(user, safe='')}@{quote(socket.gethostname())}"),
    )
    gate = own_event("AIP validation", f"METS, PREMIS and {layout.MANIFEST} agree with the files, and METS is valid.")
    job.save("package", Packaged(identifier, list(folder.files.values()), findings, [gate]))


def _identifier(job: Job) -> str:
    """Minted once, however often the step runs."""
    if not job.has("identifier"):
        minter, storage = components.minter(job.home), StorageRoot(job.home)
        minted = (minter.mint() for _ in range(MINTING_TRIES))
        identifier = next((candidate for candidate in minted if not storage.holds(uri_of(candidate))), "")
        if not WELL_FORMED.fullmatch(identifier):
            raise BadSettings(f'The minter gave "{identifier}", not a new ID of letters, digits, ".", "_" and "-".')
        job.save("identifier", identifier)
    return job.load("identifier", str)


def _schemas(job: Job, delivery: Delivery, content: Path) -> Mapping[str, bytes]:
    """The home's schemas for the namespaces that this AIP uses."""
    if not (schemas := HomeSchemas(job.home)):
        return {}

    def locate(file: DeliveredFile) -> Path:
        received = job.received / file.received.path
        return received if received.exists() else content / path_in_aip(file, 1)  # an earlier try moved it

    prefixes = {item.field.partition(":")[0] for facts in delivery.facts.values() for item in facts.description}
    used = [space.uri for space in (*BUILT_IN_NAMESPACES, *delivery.namespaces) if space.prefix in prefixes]
    return schemas.files_for([namespaces.PREMIS, *used, *(uri for _, uri in metadata_namespaces(delivery, locate))])
