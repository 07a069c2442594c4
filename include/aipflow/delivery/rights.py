"""The rights that an E-ARK package states in PREMIS, version 2 or 3."""

from collections.abc import Collection, Iterator
from pathlib import Path

from msgspec.structs import replace

from aipflow.model.provenance import Period, Rights
from aipflow.xmlread import Element, records, text_of


def read_rights(path: Path, files: Collection[str]) -> Iterator[Rights]:
    """One for each act. A statement is about the whole package, unless it names files of it by their paths."""
    for part in records(path, "{*}object", "{*}event", "{*}rightsStatement"):
        if not (basis := _text(part, "rightsBasis")):
            continue
        statement = Rights(
            basis,
            copyright_status=_text(part, "copyrightStatus"),
            copyright_jurisdiction=_text(part, "copyrightJurisdiction"),
            copyright_period=_period(part, "copyrightApplicableDates"),
            license_terms=" ".join(_texts(part, "licenseTerms", "licenseNote")),
            license_period=_period(part, "licenseApplicableDates"),
            statute_jurisdiction=_text(part, "statuteJurisdiction"),
            statute_citation="; ".join(_texts(part, "statuteCitation")),
            statute_period=_period(part, "statuteApplicableDates"),
            other_basis=_text(part, "otherRightsBasis"),
            other_notes=" ".join(_texts(part, "otherRightsNote", "copyrightNote", "statuteNote")),
            other_period=_period(part, "otherRightsApplicableDates"),
        )
        acts = [_granted(statement, act) for act in part.iterchildren("{*}rightsGranted") if _text(act, "act")]
        named = _texts(part, "linkingObjectIdentifierValue")
        subjects = named if named and all(name in files for name in named) else ("",)
        yield from (replace(act, path=subject) for subject in subjects for act in acts or [statement])


def _granted(statement: Rights, granted: Element) -> Rights:
    return replace(
        statement,
        act=_text(granted, "act"),
        granted=_period(granted, "termOfGrant"),
        restrictions=_texts(granted, "restriction"),
        restricted=_period(granted, "termOfRestriction"),
        notes=_texts(granted, "rightsGrantedNote"),
    )


def _texts(element: Element, *names: str) -> tuple[str, ...]:
    return tuple(filter(None, map(text_of, element.iter(*(f"{{*}}{name}" for name in names)))))


def _text(element: Element, name: str) -> str:
    return next(iter(_texts(element, name)), "")


def _period(element: Element, name: str) -> Period:
    for period in element.iter(f"{{*}}{name}"):
        start, end = _text(period, "startDate"), _text(period, "endDate")
        return Period(start or (end and "unknown"), end)  # PREMIS has no period without a start
    return Period()
