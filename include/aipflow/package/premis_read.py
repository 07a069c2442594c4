"""Reading the PREMIS that aipflow wrote."""

from collections.abc import Iterator
from pathlib import Path

from lxml import etree

from aipflow.model.outcome import EventEntry
from aipflow.package.namespaces import PREMIS
from aipflow.xmlread import Element, local_name, records
from aipflow.xmlwrite import XSI

_P = f"{{{PREMIS}}}"


def _texts(element: Element, name: str) -> list[str]:
    return [found.text or "" for found in element.iter(_P + name)]


def _text(element: Element, name: str) -> str:
    return next(iter(_texts(element, name)), "")


def _parts(path: Path, wanted: str) -> Iterator[Element]:
    parts = records(path, *(_P + name for name in ("object", "event", "agent", "rights")))
    return (part for part in parts if local_name(part) == wanted)


def read_events(path: Path) -> Iterator[EventEntry]:
    for event in _parts(path, "event"):
        yield EventEntry(
            _text(event, "eventType"),
            _text(event, "eventDateTime"),
            _text(event, "eventOutcome"),
            _text(event, "eventDetail"),
            _texts(event, "linkingAgentIdentifierValue"),
            _texts(event, "linkingObjectIdentifierValue"),
        )


def read_file_fixity(path: Path) -> Iterator[tuple[str, str, str]]:
    """Each file's path, size and SHA-256."""
    for file in _parts(path, "object"):
        names = dict(zip(_texts(file, "objectIdentifierType"), _texts(file, "objectIdentifierValue"), strict=False))
        digests = dict(zip(_texts(file, "messageDigestAlgorithm"), _texts(file, "messageDigest"), strict=False))
        if "filepath" in names:
            yield names["filepath"], _text(file, "size"), digests.get("SHA-256", "")


def read_history(path: Path) -> dict[str, dict[tuple[str, str], str]]:
    """The representations, events and agents as they are written, by element and identifier, to be carried on."""
    parts: dict[str, dict[tuple[str, str], str]] = {"object": {}, "event": {}, "agent": {}}
    for part in records(path, *(_P + name for name in (*parts, "rights"))):
        name = local_name(part)
        if name in parts and not part.get(f"{{{XSI}}}type", "").endswith("intellectualEntity"):
            opening, _, rest = etree.tostring(part, encoding="unicode", with_tail=False).partition(">")
            opening = opening.replace(f' xmlns="{PREMIS}"', "").replace(f' xmlns:xsi="{XSI}"', "")
            key = _text(part, f"{name}IdentifierType"), _text(part, f"{name}IdentifierValue")
            parts[name][key] = f"{opening}>{rest}"
    return parts
