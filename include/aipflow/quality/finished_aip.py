"""The last gate: a finished AIP's records are read back from disk and set against its files."""

import posixpath
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from urllib.parse import unquote

from aipflow.home import Home
from aipflow.model.finding import Finding, blocking
from aipflow.model.table import located_table
from aipflow.package import layout
from aipflow.package.folder import PackageFile
from aipflow.package.home_schemas import HomeSchemas
from aipflow.package.manifest import read_manifest
from aipflow.package.mets_read import read_mets
from aipflow.package.namespaces import PREMIS
from aipflow.package.premis_read import read_file_fixity
from aipflow.package.standards import mets_schema
from aipflow.quality.gate import run_suites
from aipflow.xmlread import schema_errors

Entries = Iterable[tuple[str, str | None, str | None]]  # path, size and SHA-256


def check_aip(
    home: Home, folder: Path, files: Mapping[str, PackageFile], number: int, delivered: Collection[str]
) -> list[Finding]:
    """`delivered` are the paths that came with submission `number`; aipflow wrote the rest."""
    submission = f"{layout.submission_folder(number)}/"
    inside = {path for path in files if path.startswith(submission)}
    our_mets = [path for path in sorted(inside) if posixpath.basename(path) == layout.METS and path not in delivered]
    premis = layout.submission_premis(number)
    manifest = ((entry["Name"], entry["Size"], entry["SHA256"]) for entry in read_manifest(folder / layout.MANIFEST))
    records: list[tuple[str, Entries, Collection[str]]] = [
        (layout.METS, _mets_entries(folder, [layout.METS]), files.keys() - {layout.METS}),
        (layout.MANIFEST, manifest, files.keys() - {layout.METS, layout.MANIFEST}),
        (premis, read_file_fixity(folder / premis), delivered),
    ]
    if our_mets:
        top = submission + layout.METS
        records.append((top, _mets_entries(folder, our_mets), inside - {top}))

    held = {path: _fixity(file.size, file.sha256) for path, file in files.items()}
    rows = []
    for record, entries, expected in records:
        recorded = {path: _fixity(size, sha256) for path, size, sha256 in entries}
        rows += [(path, record, recorded.get(path), held.get(path)) for path in recorded.keys() | set(expected)]
    findings = run_suites(home, [located_table("aip_records", ("path", "record", "recorded", "held"), rows)])

    schemas = {path: mets_schema() for path in (layout.METS, *our_mets)}
    if name := (home_schemas := HomeSchemas(home)).name_for(PREMIS):
        schemas |= dict.fromkeys((layout.HISTORY, premis), home_schemas.compiled(name))
    for path, schema in schemas.items():
        for line, message in schema_errors(folder / path, schema):
            findings.append(blocking("AIP-SCHEMA", f"{path}:{line}", f"aipflow wrote XML that is not valid: {message}"))
    return findings


def _fixity(size: int | str | None, sha256: str | None) -> str:
    return f"{size} bytes with SHA-256 {sha256}"


def _mets_entries(folder: Path, documents: Iterable[str]) -> Iterator[tuple[str, str | None, str | None]]:
    for document in documents:
        for reference in read_mets(folder / document).references:
            if reference.section != "mptr":
                path = posixpath.join(posixpath.dirname(document), unquote(reference.href))
                yield path, reference.size, reference.checksum
