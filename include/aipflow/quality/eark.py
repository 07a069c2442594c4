"""The checks of an E-ARK package that go beyond fixity."""

from collections.abc import Iterator

from aipflow.delivery.reading import EarkPackage
from aipflow.model.finding import Finding, error
from aipflow.package.namespaces import METS
from aipflow.package.standards import mets_schema
from aipflow.xmlread import schema_errors


def check_eark(package: EarkPackage) -> Iterator[Finding]:
    for name, document in package.documents.items():
        schema = mets_schema(csip=any("dilcis" in uri.lower() for uri in document.root.nsmap.values()))
        for line, message in schema_errors(package.tree.path(name), schema):
            # The schema wants a type on every note, but SIP25 allows a contact's notes none.
            if "NOTETYPE' is required" not in message:
                plain = message.replace(f"{{{METS}}}", "")
                yield error("METS-SCHEMA", f"{name}:{line}", f"This breaks the METS schema: {plain}")
