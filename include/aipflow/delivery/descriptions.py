"""The descriptive metadata formats from which an E-ARK package's title and dates are taken."""

from pathlib import Path

from aipflow.home import Home
from aipflow.model.description import DCTERMS, Statement
from aipflow.model.vocabularies import DCTERMS_PROPERTIES
from aipflow.xmlread import Element, local_name, namespace_of, parse, stream, text_of

DUBLIN_CORE = (DCTERMS, "http://purl.org/dc/elements/1.1/")


class DublinCore:
    """Simple or qualified, in any wrapper, and also with no namespace, as RODA writes it."""

    def __init__(self, home: Home) -> None:
        pass

    def recognises(self, root: Element) -> bool:
        wrapper = local_name(root).lower() in ("dc", "simpledc", "qualifieddc", "dublincore", "metadata")
        return local_name(root) != "ead" and (wrapper or not set(DUBLIN_CORE).isdisjoint(root.nsmap.values()))

    def describe(self, path: Path) -> list[Statement]:
        root = parse(path)
        return [
            Statement(f"dcterms:{local_name(element)}", text)
            for element in root.iterdescendants("{*}*")
            if namespace_of(element) in DUBLIN_CORE or (element.getparent() is root and not namespace_of(element))
            if local_name(element) in DCTERMS_PROPERTIES and (text := text_of(element))
        ]


class Ead:
    """EAD 2002 and EAD3. Only the top level is read: the components describe parts of the package."""

    FIELDS = (
        ("unittitle", "dcterms:title"),
        ("unitid", "dcterms:identifier"),
        ("unitdate", "dcterms:date"),
        ("unitdatestructured", "dcterms:date"),
        ("origination", "dcterms:creator"),
        ("abstract", "dcterms:abstract"),
    )

    def __init__(self, home: Home) -> None:
        pass

    def recognises(self, root: Element) -> bool:
        return local_name(root) == "ead"

    def describe(self, path: Path) -> list[Statement]:
        finding_aid_title, statements = "", []
        for _, element in stream(path, ["{*}titleproper", "{*}did"]):
            if local_name(element) == "titleproper":
                finding_aid_title = finding_aid_title or text_of(element)
                continue
            statements = [
                Statement(field, value)
                for name, field in self.FIELDS
                for unit in element.iterdescendants(f"{{*}}{name}")
                if (value := _date(unit) if field == "dcterms:date" else text_of(unit))
            ]
            break
        if finding_aid_title and all(statement.field != "dcterms:title" for statement in statements):
            statements.insert(0, Statement("dcterms:title", finding_aid_title))
        return statements


def _date(unit: Element) -> str:
    parts = list(unit.iterdescendants("{*}datesingle", "{*}fromdate", "{*}todate")) or [unit]
    text = ""
    for part in parts:
        value = part.get("normal") or part.get("standarddate") or text_of(part)
        text += f"/{value}" if local_name(part) == "todate" else f"; {value}"
    return text.removeprefix("; ")
