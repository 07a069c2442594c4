"""Building an AIP around a submission."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec

from aipflow.model.delivery import DeliveredFile, Delivery, Role
from aipflow.model.description import Statement, title_of
from aipflow.model.finding import Finding
from aipflow.model.format import Examination, Format
from aipflow.model.provenance import Event
from aipflow.model.receipt import Receipt
from aipflow.model.submission import Submission, SubmittedFile
from aipflow.package import layout
from aipflow.package.arrange import arrange, move_in, write_schemas
from aipflow.package.dublin_core import description_lines
from aipflow.package.folder import PackageFolder
from aipflow.package.identifiers import uri_of
from aipflow.package.manifest import manifest_records
from aipflow.package.mets_write import FileGroup, HeaderAgent, Metadata, MetsPlan, write_mets
from aipflow.package.premis_delivery import DeliveryPremis
from aipflow.package.premis_history import premis_lines

GUIDE = Path(__file__).with_name("guide.txt")


@dataclass(frozen=True)
class Accession:
    """A checked delivery, with all that was learned about it. Paths in `events` are the delivery's."""

    receipt: Receipt
    received: Path  # the folder that holds our copy
    delivery: Delivery
    formats: Mapping[str, Format]  # by received path
    examinations: Mapping[str, list[Examination]]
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
    premis = _premis(delivery, identifier, submission.number)
    entity = premis.entity(
        ("uri", uri_of(identifier)), *([("producer", delivery.identifier)] if delivery.identifier else [])
    )
    package.write_xml(
        layout.HISTORY, premis_lines([entity], premis.representations(), *premis.history(accession.events))
    )
    finish_aip(package, identifier, title_of(description), organisation, schemas)


def add_submission(package: PackageFolder, number: int, accession: Accession, identifier: str) -> Submission:
    delivery, receipt = accession.delivery, accession.receipt
    files = []
    for file in delivery.files:
        path, found = path_in_aip(file, number), accession.formats[file.received.path]
        move_in(package, accession.received, file.received, path, found)
        files.append(SubmittedFile(path, file.role, file.received, found, file.representation))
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
    package.write_xml(
        layout.submission_premis(number),
        premis_lines(_premis(delivery, identifier, number).files(accession.formats, accession.examinations)),
    )
    return submission


def path_in_aip(file: DeliveredFile, number: int) -> str:
    if file.role is Role.WRAPPING:  # an E-ARK package is kept as it came, so nothing may be put inside it
        return layout.submission_wrapping(number) + file.path.removeprefix(layout.SOURCE)
    return f"{layout.submission_folder(number)}/{file.path}"


def _premis(delivery: Delivery, identifier: str, number: int) -> DeliveryPremis:
    folder = f"{layout.submission_folder(number)}/"
    return DeliveryPremis(delivery, identifier, folder, lambda file: path_in_aip(file, number))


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
    metadata += [Metadata("digiprovMD", file, "As delivered") for file in package.under("metadata/other")]
    groups = [FileGroup("Documentation", "Documentation", [guide, manifest]), schema_group]
    for folder in sorted({"/".join(file.path.split("/")[:2]) for file in package.under("submission")}):
        files = sorted(package.under(folder), key=lambda file: file.path != f"{folder}/{layout.METS}")
        groups.append(FileGroup(folder, folder, files, points_to_mets=True))
    agents = [HeaderAgent("PRESERVATION", "ORGANIZATION", organisation)] if organisation else []
    write_mets(package, MetsPlan("", identifier, title, "AIP", package.now, "schemas", metadata, groups, agents))
