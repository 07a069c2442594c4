"""Checking a package as an ingest would, without storing it; or an OCFL object or storage root."""

import dataclasses
from pathlib import Path

import msgspec
from msgspec.structs import replace

from aipflow.delivery.names import is_placeholder
from aipflow.delivery.receiving.receive import receive
from aipflow.delivery.tree import Tree
from aipflow.errors import WrongCall
from aipflow.home import Home
from aipflow.model.finding import Finding, Refusal, has_errors, most_severe_first
from aipflow.model.outcome import Validation
from aipflow.model.receipt import Receipt
from aipflow.model.text import writable
from aipflow.quality.inspection import Inspection, inspect
from aipflow.report.files import report_paths, write_marked_workbook, write_report
from aipflow.storage.validation import OBJECT, ocfl_kind, validate_ocfl
from aipflow.storage.work_folders import scratch_folder
from aipflow.workflows.ingest.characterisation import characterise
from aipflow.workflows.ingest.malware import scan_for_malware
from aipflow.workflows.ingest.remote import receive_remote
from aipflow.workflows.ingest.request import IngestRequest, full_location, request_for

REPORT_NAME_LENGTH = 50  # the most of a package's name that its report is named with


def validate(home: Home, location: Path | str, reports: Path | None = None) -> Validation:
    """Check what is at a path or an address. With `reports`, write a report for the producer into that folder."""
    request = request_for(full_location(location))
    path = request.path
    if reports and path.is_dir() and reports.resolve().is_relative_to(path.resolve()):
        raise WrongCall(f"{reports} is inside the package, which is never changed. Write the report somewhere else.")
    with scratch_folder(home, "validate") as scratch:
        inspection = _check(home, request, scratch)
        result = Validation(
            path=writable(request.location),
            kind=inspection.kind,
            valid=not has_errors(inspection.findings),
            findings=most_severe_first(inspection.findings),
        )
        if delivery := inspection.delivery:
            result = replace(result, read_as=delivery.read_as or None, checksums=delivery.checksums)
        if reports is None:
            return result
        page = _write_report(reports, writable(path.name), result, inspection.workbook)
        return replace(result, report=str(page))


def _check(home: Home, request: IngestRequest, scratch: Path) -> Inspection:
    try:
        return _check_remote(home, request, scratch) if request.is_remote else _check_local(home, request.path, scratch)
    except Refusal as refusal:
        return Inspection(kind="unknown", delivery=None, findings=[refusal.finding])


def _check_local(home: Home, path: Path, scratch: Path) -> Inspection:
    if kind := ocfl_kind(path):
        return Inspection(kind=kind, delivery=None, findings=list(validate_ocfl(path, kind)))
    folder, receipt, findings = _receive(home, path, scratch)
    inspection = _check_package(home, folder, receipt, findings)
    is_empty_folder = folder == path and all(is_placeholder(file) for file in receipt.files)
    if is_empty_folder:  # it could have been meant as any kind
        return dataclasses.replace(inspection, findings=[*inspection.findings, *validate_ocfl(path, OBJECT)])
    return inspection


def _check_remote(home: Home, request: IngestRequest, scratch: Path) -> Inspection:
    receipt, findings = receive_remote(home, request, scratch)
    kind = ocfl_kind(scratch) if receipt.container == "folder" else None
    if kind:
        return Inspection(kind=kind, delivery=None, findings=[*findings, *validate_ocfl(scratch, kind)])
    return _check_package(home, scratch, receipt, findings)


def _check_package(home: Home, folder: Path, receipt: Receipt, of_receiving: list[Finding]) -> Inspection:
    """Return the quality gate's inspection, with the findings of an ingest's other checks added."""
    inspection = inspect(home, Tree(receipt, folder))
    findings = [*of_receiving, *inspection.findings]
    if inspection.delivery:
        malware, _ = scan_for_malware(home, folder, inspection.delivery)
        findings += malware
        findings += characterise(home, folder, inspection.delivery).findings
    return dataclasses.replace(inspection, findings=findings)


def _receive(home: Home, path: Path, scratch: Path) -> tuple[Path, Receipt, list[Finding]]:
    """Hash a package's files. Return the folder to read them in, their receipt, and what was found on the way.

    A folder is read where it lies, unless it has a name that the tools could not be given.
    """
    limits = home.settings.limits
    if path.is_dir():
        receipt, findings = receive(path, None, limits)
        if not any(file.renamed_from for file in receipt.files):
            return path, receipt, findings
    receipt, findings = receive(path, scratch, limits)
    return scratch, receipt, findings


def _write_report(folder: Path, name: str, result: Validation, workbook: Path | None) -> Path:
    """Write a report on the package of this name, and return the path of its page."""
    folder.mkdir(parents=True, exist_ok=True)
    stem = _free_stem(folder, f"{name[:REPORT_NAME_LENGTH]}-report")
    record = msgspec.to_builtins(replace(result, path=name))
    write_marked_workbook(stem, workbook, result.findings)
    write_report(stem, "valid" if result.valid else "invalid", result.findings, record)
    return report_paths(stem).page


def _free_stem(folder: Path, name: str) -> Path:
    """Number a report's name if it is taken. The producer may be making fixes in an earlier report's workbook."""
    stem = folder / name
    number = 1
    while any(path.exists() for path in report_paths(stem)):
        number += 1
        stem = folder / f"{name}-{number}"
    return stem
