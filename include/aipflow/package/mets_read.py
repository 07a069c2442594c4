"""Reading a METS file of any size."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from aipflow.package.namespaces import METS, XLINK
from aipflow.xmlread import Element, UnreadableXml, local_name, root_element, stream

FILE, FILEGRP, FLOCAT, MDREF, MPTR, FPTR, DIV, STRUCTMAP = (
    f"{{{METS}}}{name}" for name in ("file", "fileGrp", "FLocat", "mdRef", "mptr", "fptr", "div", "structMap")
)
HREF = f"{{{XLINK}}}href"


class Reference(NamedTuple):
    section: str  # file, mptr, or the section that holds an mdRef, such as dmdSec
    href: str
    line: int
    size: str | None
    checksum: str | None
    checksum_type: str | None
    superseded: bool = False
    group: Element | None = None  # for a file, its fileGrp


@dataclass
class Mets:
    """`root` lacks the parts that grow with the number of files; `references` has what they pointed to."""

    root: Element
    references: list[Reference]
    identifiers: Counter[str]  # how often each ID occurs
    files_in: Counter[Element]  # by fileGrp


def walk_mets(path: Path) -> Iterator[Element]:
    """Each `file`, `mdRef`, `mptr`, `fptr` and `div` when it is complete, and last of all the root.

    Files are then dropped from the tree, and so are the divisions of any structural map but CSIP's.
    """
    if (root := root_element(path)).tag != f"{{{METS}}}mets":
        raise UnreadableXml(f"its root element is {root.tag!s}, not mets in the namespace {METS}", root.sourceline)
    in_csip_map, done = False, None
    for event, element in stream(path, [root.tag, FILE, MDREF, MPTR, FPTR, DIV, STRUCTMAP], ("start", "end")):
        if element.tag == STRUCTMAP:
            in_csip_map = element.get("LABEL") == "CSIP"
        elif event == "end":
            # One step late, as the parser may still be adding text after the element that just ended.
            if done is not None and (parent := done.getparent()) is not None:
                parent.remove(done)
            if element.tag == root.tag and element.getparent() is not None:
                continue  # METS wrapped inside metadata
            yield element
            done = element if element.tag == FILE or (element.tag in (FPTR, DIV) and not in_csip_map) else None


def read_mets(path: Path) -> Mets:
    references: list[Reference] = []
    identifiers, files_in = Counter[str](), Counter[Element]()
    for element in walk_mets(path):
        if identifier := element.get("ID"):
            identifiers[identifier] += 1
        if element.tag == FILE:
            if (group := next(element.iterancestors(FILEGRP), None)) is not None:
                files_in[group] += 1
            references += [_reference("file", element, at, group=group) for at in element.iterchildren(FLOCAT)]
        elif element.tag == MPTR:
            references.append(_reference("mptr", element, element))
        elif element.tag == MDREF and (section := element.getparent()) is not None:
            superseded = section.get("STATUS") == "SUPERSEDED"
            references.append(_reference(local_name(section), element, element, superseded=superseded))
    root = element
    rest = (part for part in root.iterdescendants(f"{{{METS}}}*") if part.tag not in (FILE, MDREF, MPTR, FPTR, DIV))
    identifiers.update(filter(None, (part.get("ID") for part in rest)))
    return Mets(root, [reference for reference in references if reference.href], identifiers, files_in)


def _reference(
    section: str, described: Element, locator: Element, *, superseded: bool = False, group: Element | None = None
) -> Reference:
    href, line, get = locator.get(HREF, ""), described.sourceline or 0, described.get
    return Reference(section, href, line, get("SIZE"), get("CHECKSUM"), get("CHECKSUMTYPE"), superseded, group)


def extension_attribute(element: Element | None, name: str) -> str:
    """A CSIP attribute under any namespace, as early packages spelled the namespace in several ways."""
    attributes = element.items() if element is not None else []
    return next((value for key, value in attributes if key.rpartition("}")[2] == name), "")
