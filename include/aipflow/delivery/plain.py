"""A plain folder or a plain bag: its files, and what little is said of them."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from aipflow.delivery.bag import Bag
from aipflow.delivery.metadata_file import NAME, MetadataFiles
from aipflow.delivery.names import is_system_file
from aipflow.delivery.reading import Reading
from aipflow.delivery.tree import Tree
from aipflow.model.delivery import DeliveredFile, Delivery, Facts, Kind, Role, representation_path
from aipflow.model.description import Statement
from aipflow.model.finding import blocking, info, warning
from aipflow.model.receipt import ReceivedFile
from aipflow.model.text import writable
from aipflow.package.places import PLAIN_REPRESENTATION

BAG_FIELDS = {
    "Title": "dcterms:title",
    "DC-Title": "dcterms:title",
    "External-Identifier": "dcterms:identifier",
    "Internal-Sender-Identifier": "dcterms:identifier",
    "External-Description": "dcterms:description",
    "Internal-Sender-Description": "dcterms:description",
}


def read_folder(tree: Tree, reading: Reading) -> Delivery:
    strays = {name for name in tree.files if is_system_file(name)}
    for name in sorted(strays):
        message = "An operating system left this file. It is kept, but not as part of the content."
        reading.findings.append(info("DELIVERY-SYSTEM-FILE", name, message))
    for name, kind in (("bagit.txt", "bag"), ("METS.xml", "E-ARK package")):
        if name in tree.files:
            message = f"The rest of the delivery is no {kind}, so this is kept as content, and verifies nothing."
            reading.findings.append(warning("DELIVERY-KIND", name, message))
    files, facts = _content(tree, strays, [], reading)
    return Delivery(Kind.FOLDER, tree.name, tree.prefix, files, facts)


def read_plain_bag(bag: Bag, reading: Reading) -> Delivery:
    description = [
        Statement(field, writable(value))
        for label, field in BAG_FIELDS.items()
        for value in bag.info.get(label.lower(), [])
        if value
    ]
    strays = {name.removeprefix("data/") for name in bag.strays}
    files, facts = _content(bag.tree.below("data"), strays, description, reading)
    return Delivery(Kind.BAG, bag.tree.name, bag.tree.prefix, files, facts)


def is_held_folder(archive: Tree, top: str, reading: Reading) -> bool:
    """Whether an archive's one top folder is a folder of the content that it updates, and so no mere packing."""
    held = _held_content(reading) if reading.updating.partial else {}
    inside = {path for paths in held.values() for path in paths}
    is_folder = top in held or any(path.startswith(f"{top}/") for path in inside)
    # One more of a row of folders, as 1952/ is beside 1950/ and 1951/.
    unpacked = archive.below(top).files
    is_folder |= (
        bool(inside)
        and all("/" in path for path in inside)
        and any("/" not in path for path in unpacked if not NAME.fullmatch(path))
    )
    return is_folder and (not inside.isdisjoint(archive.files) or inside.isdisjoint(unpacked))


def _held_content(reading: Reading) -> dict[str, dict[str, ReceivedFile]]:
    """By representation, and by path in its data folder."""
    held: dict[str, dict[str, ReceivedFile]] = defaultdict(dict)
    for place, file in reading.updating.held("").items():
        if file.role is Role.CONTENT and file.representation:
            held[file.representation][place.split("/", 3)[3]] = file.received
    return dict(held)


def _representation(names: Collection[str], held: Mapping[str, Collection[str]], reading: Reading) -> str | None:
    """The one that these files belong to; None if their top folders name their representations."""
    if reading.updating.representation or not held:
        return reading.updating.representation or PLAIN_REPRESENTATION
    matching = [name for name, paths in held.items() if any(path in paths for path in names)]
    tops = {path.partition("/")[0] if "/" in path else "" for path in names}
    if not matching and tops <= held.keys() and (names or len(held) > 1):
        return None
    if len(held) == 1 or len(matching) == 1:
        return (matching or list(held))[0]
    if reading.updating.partial:
        message = (
            f"The AIP has the representations {', '.join(held)}, and it is not clear which these files belong to. "
            "Name one with --representation, or put the files in folders with those names."
        )
        reading.findings.append(blocking("UPDATE-REPRESENTATION", min(names), message))
    return PLAIN_REPRESENTATION


def _content(
    payload: Tree, strays: Collection[str], description: list[Statement], reading: Reading
) -> tuple[list[DeliveredFile], dict[str, Facts]]:
    held = _held_content(reading)
    names = [name for name in payload.files if name not in strays and not NAME.fullmatch(name)]
    chosen = _representation(names, held, reading)

    def placed(name: str) -> tuple[str, str]:
        top, _, inside = name.partition("/")
        if chosen is None and top in held:
            return f"{representation_path(top)}{inside and f'/data/{inside}'}", top
        representation = chosen or PLAIN_REPRESENTATION
        return f"{representation_path(representation)}/data/{name}", representation

    describable = held.get(chosen, {}) if chosen else {f"{r}/{p}": f for r in held for p, f in held[r].items()}
    metadata = MetadataFiles(payload, reading, describable if reading.updating.partial else None)
    files = {}
    for name, file in payload.files.items():
        if name not in strays and name not in metadata.names:
            path, representation = placed(payload.stored_name(name))
            files[name] = DeliveredFile(file, path, Role.CONTENT, representation)
    metadata.descriptions[""] += description
    facts = {
        name and (files[name].path if name in files else placed(writable(name))[0]): Facts(list(dict.fromkeys(said)))
        for name, said in metadata.descriptions.items()
    }
    return list(files.values()), facts
