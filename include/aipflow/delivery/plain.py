"""A plain folder or a plain bag: one representation, and what little is said of it."""

from collections.abc import Collection

from aipflow.delivery.bag import Bag
from aipflow.delivery.metadata_file import MetadataFiles
from aipflow.delivery.names import is_system_file
from aipflow.delivery.reading import Reading
from aipflow.delivery.tree import Tree
from aipflow.model.delivery import DeliveredFile, Delivery, Facts, Kind, Role, representation_path
from aipflow.model.description import Statement
from aipflow.model.finding import info, warning
from aipflow.model.text import writable

REPRESENTATION = "rep-001"
DATA = f"{representation_path(REPRESENTATION)}/data"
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


def _content(
    payload: Tree, strays: Collection[str], description: list[Statement], reading: Reading
) -> tuple[list[DeliveredFile], dict[str, Facts]]:
    metadata = MetadataFiles(payload, reading)
    files = {
        name: DeliveredFile(file, f"{DATA}/{payload.stored_name(name)}", Role.CONTENT, REPRESENTATION)
        for name, file in payload.files.items()
        if name not in strays and name not in metadata.names
    }
    metadata.descriptions[""] += description
    facts = {
        name and (files[name].path if name in files else f"{DATA}/{writable(name)}"): Facts(list(dict.fromkeys(said)))
        for name, said in metadata.descriptions.items()
    }
    return list(files.values()), facts
