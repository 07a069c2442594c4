"""Rows as a workbook in which text stays text."""

from collections.abc import Iterable, Sequence
from io import BytesIO
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from aipflow.model.text import writable

ROWS_A_SHEET = 1_000_000


def spreadsheet(title: str, columns: dict[str, int], rows: Iterable[Sequence[object]]) -> bytes:
    """`columns` has each heading, with its width."""
    book = Workbook(write_only=True)

    def new_sheet() -> object:
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for number, width in enumerate(columns.values(), 1):
            sheet.column_dimensions[get_column_letter(number)].width = width
        headings = [WriteOnlyCell(sheet, heading) for heading in columns]
        for heading in headings:
            heading.font = Font(bold=True)
        sheet.append(headings)
        return sheet

    sheet: Any = new_sheet()
    for number, row in enumerate(rows, 1):
        sheet.append([_text(sheet, value) if isinstance(value, str) else value for value in row])
        if not number % ROWS_A_SHEET:
            sheet = new_sheet()
    book.save(buffer := BytesIO())
    return buffer.getvalue()


def _text(sheet: Any, value: str) -> object:
    cell = WriteOnlyCell(sheet, writable(str(value)))
    cell.data_type = "s"  # or one that starts with "=" would be a formula
    return cell
