"""An E-ARK DIP of the content as it stands: updates overlaid, corrections applied, rights included."""

import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path

from msgspec.structs import replace

from aipflow.home import Home
from aipflow.model.delivery import NO_FACTS, DeliveredFile, Delivery, Facts, Kind, is_representation
from aipflow.model.format import Format
from aipflow.model.provenance import ObjectLink
from aipflow.model.receipt import ReceivedFile
from aipflow.model.text import timestamp
from aipflow.package import layout, premis_objects
from aipflow.package.arrange import arrange
from aipflow.package.folder import PackageFile, PackageFolder
from aipflow.package.mets_write import FileGroup, Metadata
from aipflow.package.places import folders_of, free_path
from aipflow.package.premis_delivery import DeliveryPremis
from aipflow.workflows.account import account
from aipflow.workflows.events import deed, own_event
from aipflow.workflows.export.copying import copy_out
from aipflow.workflows.stored_aip import StoredAip


def new_name(aip: StoredAip) -> str:
    """A DIP must have an identifier of its own."""
    return f"{aip.id}-dip-{uuid.uuid4().hex[:8]}"


def write_dip(home: Home, aip: StoredAip, name: str, target: Path, *, originals: bool) -> None:
    package, organisation = PackageFolder(target, timestamp()), home.settings.archive.organisation
    submitted = {place: file for place, file in aip.content.files.items() if file.role.is_payload}
    taken = {*submitted, *folders_of(submitted)}
    files: dict[str, DeliveredFile] = {}  # by place
    formats: dict[str, Format] = {}
    converted = []
    for place, file in submitted.items():
        source, path, found = file.path, place, file.format
        if not originals and (form := aip.newest_forms.get(place)):
            source, found = form.path, form.format
            path = f"{place.rpartition('/')[0]}/{form.path.rpartition('/')[2]}"
            taken.add(path := path if path == place else free_path(path, taken))
            converted.append(ObjectLink(path, "outcome"))
        copy = _copy(aip, source, package, path)
        received = ReceivedFile(path, copy.size, copy.sha256, copy.md5, 0)
        files[place], formats[path] = DeliveredFile(received, path, file.role, file.representation), found

    delivery = _delivery(aip, name, files, organisation)
    events = [deed("dissemination", f"Made this DIP from version {aip.version} of {aip.id}.", account(), organisation)]
    if converted:
        detail = "These files are migrated forms. The AIP has their originals, and the proof of each conversion."
        events.append(own_event("migration", detail, tuple(converted)))
    origin = premis_objects.relationship("derivation", "has source", [("uri", aip.uri)])
    history = package.write_xml(layout.HISTORY, DeliveryPremis(delivery, name).document(formats, events, origin))
    metadata = [Metadata("digiprovMD", history, "PREMIS"), *_producers_records(aip, package)]
    groups = [
        FileGroup(
            "Documentation", "Documentation", [package.files[f.path] for f in files.values() if not f.representation]
        )
    ]
    arrange(
        package,
        "",
        delivery,
        identifier=name,
        submitter=account(),
        package_type="DIP",
        metadata=metadata,
        groups=groups,
    )


def _copy(aip: StoredAip, source: str, package: PackageFolder, path: str) -> PackageFile:
    copy_out(aip, source, package.root / path)
    package.files[path] = replace(aip.files[source], path=path)
    return package.files[path]


def _delivery(aip: StoredAip, name: str, files: Mapping[str, DeliveredFile], organisation: str) -> Delivery:
    content, representations = aip.content, {file.representation for file in files.values()}

    def path_of(place: str) -> str | None:
        if place in files:
            return files[place].path
        return place if not place or place.split("/")[1] in representations else None

    facts = {"": replace(content.facts.get("", NO_FACTS), description=aip.description)}
    facts |= {path: said for place, said in content.facts.items() if place and (path := path_of(place))}
    rights = [
        replace(statement, path=path)
        for place, stated in content.rights.items()
        if (place in files or not place or is_representation(place)) and (path := path_of(place)) is not None
        for statement in stated
    ]
    structures = (structure for stated in content.structures.values() for structure in stated)
    return Delivery(
        Kind.EARK_DIP,
        name,
        "",
        list(files.values()),
        {path: _public(said) for path, said in facts.items()},
        producer=organisation,
        namespaces=[namespace for submission in aip.submissions.values() for namespace in submission.namespaces],
        rights=rights,
        structures=[one.moved(lambda place: files[place].path if place in files else None) for one in structures],
    )


def _public(facts: Facts) -> Facts:
    """The archive's own fields, and passwords, do not go to readers."""
    return replace(facts, administration=[], inhibitors=[replace(one, key="") for one in facts.inhibitors])


def _producers_records(aip: StoredAip, package: PackageFolder) -> Iterator[Metadata]:
    """An E-ARK SIP's own description says more than its Dublin Core, and its rights may be in any schema."""
    stating = [one for one in aip.in_force if one.rights or any(record.section == "rightsMD" for record in one.records)]
    sources = {"dmdSec": [aip.submissions[aip.record.described_by]], "rightsMD": stating[-1:]}
    for section, folder in (("dmdSec", "descriptive"), ("rightsMD", "other")):
        for submission in sources[section]:
            for record in (record for record in submission.records if record.section == section):
                original = f"{layout.submission_folder(submission.number)}/{record.path}"
                source = override if (override := layout.override_of(original)) in aip.state else original
                if source in aip.state:
                    path = free_path(f"metadata/{folder}/producer/{record.path.rpartition('/')[2]}", package.files)
                    yield Metadata(
                        section.replace("rightsMD", "digiprovMD"), _copy(aip, source, package, path), record.type
                    )
