"""Workbooks as rows of text, however they were saved."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO, Any, NamedTuple

from aipflow.delivery.spreadsheets.date_formats import date_time_text
from aipflow.delivery.spreadsheets.number_formats import EXACT_DIGITS, is_exact, number_text
from aipflow.model.finding import Finding, Refusal, blocking, warning
from aipflow.model.text import writable
from aipflow.settings.ingest import Limits

# Below this size a high expansion ratio does no harm.
HARMLESS_BYTES = 64 * 2**20
READ_BYTES = 2**20
SHEET_NAME = re.compile(r"<(?:\w+:)?sheet\s[^>]*?\bname=[\"']([^\"']*)")
FORMULA_TAG = re.compile(rb"[</:]f>")
# Excel writes a carriage return or a control character as _x000D_.
ESCAPED_CHARACTER = re.compile(r"_x(00[01][0-9A-F])_")
# openpyxl's codes for a cell's type. An empty cell counts as a number.
ERROR_TYPE = "e"
FORMULA_TYPE = "f"
NUMBER_TYPE = "n"

# A sheet's title, a row's number and a column's number.
CellAddress = tuple[str, int, int]


class Row(NamedTuple):
    """A row of a sheet or a CSV file, with its number from 1."""

    number: int
    cells: dict[int, str]  # the filled ones, by column number from 1


def cell_name(sheet: str, row: int, column: int) -> str:
    """Return a cell's location as a spreadsheet program writes it, such as `Sheet!B7`."""
    letters = ""
    while column:
        column, remainder = divmod(column - 1, 26)
        letters = chr(ord("A") + remainder) + letters
    return f"{sheet}!{letters}{row}"


def sheet_names(path: Path) -> list[str] | None:
    """List a workbook's sheets without loading it. Returns None if this is no readable workbook."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as part:
            index = part.read(READ_BYTES).decode(errors="replace")
    except Exception:  # a damaged zip fails in many ways
        return None
    return SHEET_NAME.findall(index)


def read_workbook(path: Path, name: str, limits: Limits) -> tuple[dict[str, list[Row]], list[Finding]]:
    """Return the filled rows of each sheet, and a finding for each cell whose value cannot be known.

    A workbook that is unreadable or too large raises a `Refusal`.
    """
    findings: list[Finding] = []
    with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            _check_size(file, name, limits)
            formulas = _formula_cells(file) if _has_formulas(file) else set()
            with closing(_open(file, values=True)) as workbook:
                sheets = {sheet.title: _read_sheet(sheet, formulas, findings) for sheet in workbook.worksheets}
        except Refusal:
            raise
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            message = f"The workbook cannot be read ({error}). Save it again as .xlsx, without a password."
            raise Refusal("WORKBOOK-UNREADABLE", name, message) from error
    return sheets, findings


def _check_size(file: IO[bytes], name: str, limits: Limits) -> None:
    parts = zipfile.ZipFile(file).infolist()
    unpacked = sum(part.file_size for part in parts)
    packed = sum(part.compress_size for part in parts)
    if unpacked > limits.workbook_bytes:
        message = f"The workbook unpacks to {unpacked:,} bytes. Divide it, or raise `limits.workbook_bytes`."
        raise Refusal("LIMIT-WORKBOOK-BYTES", name, message)
    if unpacked > max(HARMLESS_BYTES, packed * limits.expansion_ratio):
        message = f"The workbook unpacks to {unpacked // packed:,} times its size, like a decompression bomb."
        raise Refusal("LIMIT-EXPANSION-RATIO", name, f"{message} If it is genuine, raise `limits.expansion_ratio`.")


def _open(file: IO[bytes], *, values: bool) -> Any:
    """Load a workbook with either its formulas or their last `values`. openpyxl cannot give both at once."""
    from openpyxl import load_workbook  # slow to import, and most deliveries have no workbook

    return load_workbook(file, read_only=True, data_only=values, keep_links=False)


def _has_formulas(file: IO[bytes]) -> bool:
    """Tell from the raw XML whether any sheet may have a formula. This spares most workbooks a second reading."""
    archive = zipfile.ZipFile(file)
    for name in archive.namelist():
        if "worksheets/" in name:
            with archive.open(name) as part:
                overlap = b""  # a tag may lie across two blocks
                while block := part.read(READ_BYTES):
                    if FORMULA_TAG.search(overlap + block):
                        return True
                    overlap = block[-2:]
    return False


def _filled_rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # programs declare too few cells, or millions too many
    return (row for row in sheet.iter_rows() if row)


def _formula_cells(file: IO[bytes]) -> set[CellAddress]:
    addresses: set[CellAddress] = set()
    with closing(_open(file, values=False)) as workbook:
        for sheet in workbook.worksheets:
            for row in _filled_rows(sheet):
                addresses.update((sheet.title, cell.row, cell.column) for cell in row if cell.data_type == FORMULA_TYPE)
    return addresses


def _read_sheet(sheet: Any, formulas: set[CellAddress], findings: list[Finding]) -> list[Row]:
    """Return a sheet's filled rows, and add to `findings`."""
    rows = []
    for row in _filled_rows(sheet):
        cells = {}
        number = 0
        for cell in row:
            if cell.value is None and not formulas:
                continue
            if not hasattr(cell, "row"):  # openpyxl's filler for a cell that the file does not have
                continue
            number = cell.row
            text = _read_cell(sheet.title, cell, formulas, findings)
            if text.strip():
                cells[cell.column] = text
        if cells:
            rows.append(Row(number, cells))
    return rows


def _read_cell(title: str, cell: Any, formulas: set[CellAddress], findings: list[Finding]) -> str:
    """Return a cell's text. One whose value cannot be known gives an empty text and a finding."""
    if cell.data_type == ERROR_TYPE:
        message = f"The cell shows the error {cell.value}. Fix its formula, or type the value."
        findings.append(blocking("WORKBOOK-FORMULA", cell_name(title, cell.row, cell.column), message))
        return ""
    if cell.value is None:
        if cell.data_type == NUMBER_TYPE and (title, cell.row, cell.column) in formulas:
            message = "This formula was never calculated. Open the workbook in Excel or LibreOffice and save it."
            findings.append(blocking("WORKBOOK-FORMULA", cell_name(title, cell.row, cell.column), message))
        return ""
    text = _cell_text(cell)
    if isinstance(cell.value, int | float) and not is_exact(cell.value):
        findings.append(_inexact_warning(cell_name(title, cell.row, cell.column), text))
    return text


def _cell_text(cell: Any) -> str:
    """Return what the cell shows, with dates and times in ISO 8601."""
    value = cell.value
    if isinstance(value, str):
        return writable(ESCAPED_CHARACTER.sub(lambda match: chr(int(match[1], 16)), value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return writable(number_text(value, cell.number_format or ""))
    return date_time_text(value, cell.number_format or "")


def _inexact_warning(location: str, text: str) -> Finding:
    message = (
        f"A spreadsheet keeps only {EXACT_DIGITS} digits of a number, so this one is read as {text}. "
        "Format the cell as text, and type it again."
    )
    return warning("WORKBOOK-NUMBER", location, message)
