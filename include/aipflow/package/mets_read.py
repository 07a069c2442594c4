"""Reading a METS file of any size."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from aipflow.package.namespaces import METS, XLINK
from aipflow.xmlread import Element, UnreadableXml, local_name, root_element, stream

FILE, FLOCAT, MDREF, MPTR, FPTR, DIV, STRUCTMAP = (
    f"{{{METS}}}{name}" for name in ("file", "FLocat", "mdRef", "mptr", "fptr", "div", "structMap")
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


@dataclass
class Mets:
    """`root` lacks the parts that grow with the number of files; `references` has what they pointed to."""

    root: Element
    references: list[Reference] = field(default_factory=list)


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
    references = []
    for element in walk_mets(path):
        if element.tag == FILE:
            references += [_reference("file", element, location) for location in element.iterchildren(FLOCAT)]
        elif element.tag == MPTR:
            references.append(_reference("mptr", element, element))
        elif element.tag == MDREF and (section := element.getparent()) is not None:
            superseded = section.get("STATUS") == "SUPERSEDED"
            references.append(_reference(local_name(section), element, element)._replace(superseded=superseded))
    return Mets(element, [reference for reference in references if reference.href])


def _reference(section: str, described: Element, locator: Element) -> Reference:
    href, line, attribute = locator.get(HREF, ""), described.sourceline or 0, described.get
    return Reference(section, href, line, attribute("SIZE"), attribute("CHECKSUM"), attribute("CHECKSUMTYPE"))


def extension_attribute(element: Element | None, name: str) -> str:
    """A CSIP attribute under any namespace, as early packages spelled the namespace in several ways."""
    attributes = element.items() if element is not None else []
    return next((value for key, value in attributes if key.rpartition("}")[2] == name), "")
