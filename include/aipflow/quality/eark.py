"""The checks of an E-ARK package that go beyond fixity."""

import re
from collections.abc import Iterator
from pathlib import Path

from aipflow.delivery.reading import EarkPackage
from aipflow.model.finding import Finding, error
from aipflow.package.standards import mets_schema
from aipflow.xmlread import schema_errors


def check_eark(package: EarkPackage) -> Iterator[Finding]:
    for name in package.documents:
        yield from mets_schema_findings(package.tree.path(name), name)


def mets_schema_findings(path: Path, name: str) -> Iterator[Finding]:
    for line, message in schema_errors(path, mets_schema()):
        plain = re.sub(r"\{http://www\.loc\.gov/METS/\}", "", message)
        yield error("METS-SCHEMA", f"{name}:{line}", f"This breaks the METS schema: {plain}")
