"""A plain folder or a plain bag: one representation, and what little is said of it."""

from collections.abc import Collection

from aipflow.delivery.bag import Bag
from aipflow.delivery.names import is_system_file
from aipflow.delivery.reading import Reading
from aipflow.delivery.tree import Tree
from aipflow.model.delivery import DeliveredFile, Delivery, Facts, Kind, Role, representation_path
from aipflow.model.description import Statement
from aipflow.model.finding import info
from aipflow.model.text import writable

REPRESENTATION = "rep-001"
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
    return _delivery(Kind.FOLDER, tree, tree, strays, [])


def read_plain_bag(bag: Bag, reading: Reading) -> Delivery:
    description = [
        Statement(field, writable(value))
        for label, field in BAG_FIELDS.items()
        for value in bag.info.get(label.lower(), [])
        if value
    ]
    strays = {name.removeprefix("data/") for name in bag.strays}
    return _delivery(Kind.BAG, bag.tree, bag.tree.below("data"), strays, description)


def _delivery(kind: Kind, tree: Tree, payload: Tree, strays: Collection[str], description: list[Statement]) -> Delivery:
    data = f"{representation_path(REPRESENTATION)}/data"
    files = [
        DeliveredFile(file, f"{data}/{payload.stored_name(name)}", Role.CONTENT, REPRESENTATION)
        for name, file in payload.files.items()
        if name not in strays
    ]
    return Delivery(kind, tree.name, tree.prefix, files, {"": Facts(description)})
