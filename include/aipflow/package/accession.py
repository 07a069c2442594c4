"""Adding a checked delivery to an AIP, as its next submission."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from aipflow.model.delivery import DeliveredFile, Delivery, Role
from aipflow.model.finding import Finding
from aipflow.model.format import Format, ValidationResult
from aipflow.model.provenance import Event
from aipflow.model.receipt import Receipt
from aipflow.model.submission import PRESENT_UNPACKING, Submission, SubmittedFile
from aipflow.package import layout
from aipflow.package.arrange import arrange, move_in
from aipflow.package.folder import PackageFolder
from aipflow.package.places import places_of
from aipflow.package.premis_delivery import DeliveryPremis
from aipflow.package.premis_history import premis_lines
from aipflow.package.revision import Revision


@dataclass(frozen=True)
class Accession:
    """A checked delivery, with all that was learned about it. Paths in `events` are the delivery's."""

    receipt: Receipt
    received: Path  # the folder that holds our copy
    delivery: Delivery
    formats: Mapping[str, Format]  # by received path
    validations: Mapping[str, list[ValidationResult]]  # likewise
    findings: list[Finding]
    events: Sequence[Event]
    submitter: str
    partial: bool = False
    identified_by: str = ""  # the tool that identified the formats, and its signatures


def add_submission(revision: Revision, accession: Accession) -> Submission:
    """Move the received files in, write their records, and put the submission in force."""
    package = revision.package
    delivery = accession.delivery
    number = revision.record.last_submission + 1
    folder = f"{layout.submission_folder(number)}/"
    held = revision.content().files
    places = places_of(delivery, held)

    files = _move_files_in(package, accession, number, places)
    if not delivery.kind.is_eark:
        arrange(package, folder, delivery, identifier=layout.submission_name(number), submitter=accession.submitter)
    submission = _submission_record(accession, number, files, places)
    package.write_json(layout.submission_record(number), submission)

    premis = DeliveryPremis(
        delivery, entity=revision.id, folder=folder, path_of=lambda file: path_in_aip(file, number), held=held
    )
    if files:
        objects = premis.files(accession.formats, accession.validations)
        package.write_xml(layout.submission_premis(number), premis_lines(objects))
    revision.objects += premis.representations()
    revision.add_agents(delivery.agents)
    for event in (*delivery.events, *accession.events):
        revision.add_event(event, premis.name)

    revision.submissions[number] = submission
    still_in_force = revision.record.in_force if accession.partial else []
    revision.amend(last_submission=number, in_force=[*still_in_force, number])
    return submission


def path_in_aip(file: DeliveredFile, number: int) -> str:
    """Return the path from the AIP's root that a file of this submission gets."""
    if file.role is Role.WRAPPING:  # an E-ARK package is kept as it came, so nothing may be put inside it
        return layout.submission_wrapping(number) + file.path.removeprefix(layout.SOURCE)
    return f"{layout.submission_folder(number)}/{file.path}"


def _move_files_in(
    package: PackageFolder, accession: Accession, number: int, places: Mapping[str, str]
) -> list[SubmittedFile]:
    files = []
    for file in accession.delivery.files:
        path = path_in_aip(file, number)
        file_format = accession.formats[file.received.path]
        move_in(package, accession.received, file.received, path, file_format)
        place = places.get(file.path, "")
        files.append(
            SubmittedFile(path=path, role=file.role, received=file.received, format=file_format, stands_for=place)
        )
    return files


def _submission_record(
    accession: Accession, number: int, files: list[SubmittedFile], places: Mapping[str, str]
) -> Submission:
    delivery = accession.delivery
    receipt = accession.receipt

    facts_by_path = dict(delivery.facts)
    if delivery.untitled:  # the name that stood in for a title is nothing that the producer said
        _stand_in_title, *description = delivery.description
        facts_by_path[""] = replace(facts_by_path[""], description=description)

    def place(path: str) -> str:
        return places.get(path, path)

    return Submission(
        number=number,
        partial=accession.partial,
        kind=delivery.kind,
        read_as=delivery.read_as,
        name=delivery.name,
        identifier=delivery.identifier,
        producer=delivery.producer,
        fingerprint=delivery.fingerprint,
        received=receipt.received,
        container=receipt.container,
        container_name=receipt.name,
        unpacking=PRESENT_UNPACKING,
        source=receipt.transfer.address if receipt.transfer else "",
        top_folder=delivery.top_folder,
        facts={place(path): facts for path, facts in facts_by_path.items()},
        namespaces=delivery.namespaces,
        rights=[replace(rights, path=place(rights.path)) for rights in delivery.rights],
        structures=[structure.moved(place) for structure in delivery.structures],
        records=delivery.records,
        identified_by=accession.identified_by,
        findings=accession.findings,
        folders=receipt.folders,
        files=files,
    )
