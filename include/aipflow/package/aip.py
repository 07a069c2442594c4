"""Building an AIP around a submission."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec

from aipflow.model.delivery import DeliveredFile, Delivery, Role, representation_path
from aipflow.model.description import Statement, title_of
from aipflow.model.finding import Finding
from aipflow.model.format import Format
from aipflow.model.provenance import Event
from aipflow.model.receipt import Receipt, decode_path
from aipflow.model.submission import Submission, SubmittedFile
from aipflow.model.text import timestamp
from aipflow.package import layout, premis_objects
from aipflow.package.arrange import arrange, write_schemas
from aipflow.package.dublin_core import description_lines
from aipflow.package.folder import PackageFile, PackageFolder
from aipflow.package.identifiers import uri_of
from aipflow.package.manifest import manifest_records
from aipflow.package.mets_write import FileGroup, HeaderAgent, Metadata, MetsPlan, write_mets
from aipflow.package.premis_history import Naming, agent_element, event_element, premis_lines, rights_element
from aipflow.package.standards import registered_media_type

GUIDE = Path(__file__).with_name("guide.txt")


@dataclass(frozen=True)
class Accession:
    """A checked delivery, with all that was learned about it. Paths in `events` are the delivery's."""

    receipt: Receipt
    received: Path  # the folder that holds our copy
    delivery: Delivery
    formats: Mapping[str, Format]  # by received path
    findings: list[Finding]
    events: Sequence[Event]
    submitter: str


def build_aip(
    package: PackageFolder, identifier: str, accession: Accession, organisation: str, schemas: Mapping[str, bytes]
) -> None:
    """Move the received files into `package`, and write everything else."""
    delivery = accession.delivery
    submission = add_submission(package, 1, accession, identifier)
    description = [*delivery.description, Statement("dcterms:identifier", uri_of(identifier))]
    package.write_xml(layout.DESCRIPTION, description_lines(description, delivery.namespaces))
    package.write_xml(layout.HISTORY, _history(identifier, submission.number, accession))
    finish_aip(package, identifier, title_of(description), organisation, schemas)


def add_submission(package: PackageFolder, number: int, accession: Accession, identifier: str) -> Submission:
    delivery, receipt = accession.delivery, accession.receipt
    files = []
    for file in delivery.files:
        received, found = file.received, accession.formats[file.received.path]
        path, media_type = path_in_aip(file, number), registered_media_type(found.mime)
        held = PackageFile(
            path, received.size, received.sha256, received.md5, media_type, timestamp(received.modified_ns)
        )
        package.move_in(f"{accession.received}/{received.path}", held)
        files.append(SubmittedFile(path, file.role, received, found, file.representation))
    if not delivery.kind.is_eark:
        folder, name = f"{layout.submission_folder(number)}/", layout.submission_name(number)
        arrange(package, folder, delivery, identifier=name, submitter=accession.submitter)

    submission = Submission(
        number=number,
        kind=delivery.kind,
        name=delivery.name,
        identifier=delivery.identifier,
        fingerprint=delivery.fingerprint,
        received=receipt.received,
        container=receipt.container,
        container_name=receipt.name,
        top_folder=delivery.top_folder,
        administration={
            path.rpartition("/")[2]: facts.administration
            for path, facts in delivery.facts.items()
            if facts.administration
        },
        findings=accession.findings,
        folders=receipt.folders,
        files=files,
    )
    package.write(layout.submission_record(number), [msgspec.json.encode(submission), b"\n"], "application/json")
    package.write_xml(layout.submission_premis(number), premis_lines(_file_objects(submission, delivery, identifier)))
    return submission


def path_in_aip(file: DeliveredFile, number: int) -> str:
    if file.role is Role.WRAPPING:  # an E-ARK package is kept as it came, so nothing may be put inside it
        return layout.submission_wrapping(number) + file.path.removeprefix(layout.SOURCE)
    return f"{layout.submission_folder(number)}/{file.path}"


def _file_objects(submission: Submission, delivery: Delivery, identifier: str) -> Iterator[str]:
    claims = defaultdict(list)
    for claim in delivery.claims:
        claims[claim.received_path].append(claim)
    top, folder = decode_path(submission.top_folder), layout.submission_folder(submission.number)
    for file, delivered in zip(submission.files, delivery.files, strict=True):
        yield premis_objects.file_object(
            file,
            file.received.original.removeprefix(top),
            delivery.facts_of(delivered.path),
            claims.get(file.received.path, ()),
            f"{folder}/{representation_path(file.representation)}" if file.representation else identifier,
        )


def _naming(identifier: str, number: int, delivery: Delivery) -> Naming:
    files = {file.path: file for file in delivery.files}

    def name(path: str) -> tuple[str, str]:
        if path in files:
            return "filepath", path_in_aip(files[path], number)
        return "local", f"{layout.submission_folder(number)}/{path}" if path else identifier

    return name


def _history(identifier: str, number: int, accession: Accession) -> Iterator[str]:
    delivery = accession.delivery
    naming = _naming(identifier, number, delivery)
    identifiers = [("local", identifier), ("uri", uri_of(identifier))]
    identifiers += [("producer", delivery.identifier)] if delivery.identifier else []
    objects = [premis_objects.entity_object(identifiers, delivery.facts_of(""))]
    for path in map(representation_path, delivery.representations):
        objects.append(premis_objects.representation_object(naming(path)[1], delivery.facts_of(path), identifier))
    events = [*delivery.events, *accession.events]
    agents = dict.fromkeys([*delivery.agents, *(link.agent for event in events for link in event.agents)])
    return premis_lines(
        objects,
        (event_element(event, naming) for event in events),
        map(agent_element, agents),
        (rights_element(rights, naming) for rights in delivery.rights),
    )


def finish_aip(
    package: PackageFolder, identifier: str, title: str, organisation: str, schemas: Mapping[str, bytes]
) -> None:
    """Write the parts that speak of all the others: the guide, the schemas, the manifest and the root METS."""
    guide = package.write(layout.GUIDE, [GUIDE.read_bytes()], "text/plain")
    schema_group = write_schemas(package, "", schemas)
    listed = [package.files[path] for path in sorted(package.files)]
    manifest = package.write(layout.MANIFEST, manifest_records(listed), "text/plain")

    metadata = [Metadata("dmdSec", file, "DC") for file in package.under("metadata/descriptive")]
    metadata += [Metadata("digiprovMD", file, "PREMIS") for file in package.under("metadata/preservation")]
    metadata += [Metadata("sourceMD", file, "As delivered") for file in package.under("metadata/other")]
    groups = [FileGroup("Documentation", "Documentation", [guide, manifest]), schema_group]
    for folder in sorted({"/".join(file.path.split("/")[:2]) for file in package.under("submission")}):
        files = sorted(package.under(folder), key=lambda file: file.path != f"{folder}/{layout.METS}")
        groups.append(FileGroup(folder, folder, files, points_to_mets=True))
    agents = [HeaderAgent("PRESERVATION", "ORGANIZATION", organisation)] if organisation else []
    write_mets(package, MetsPlan("", identifier, title, "AIP", package.now, "schemas", metadata, groups, agents))
