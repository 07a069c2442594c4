"""A copy of a producer's workbook, with each faulty cell coloured and commented."""

import io
import logging
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

from aipflow.model.finding import Finding, Level

CELL = re.compile(r"(.+)!([A-Z]{1,3}[0-9]+)", re.S)
COLOURS = {Level.ERROR: "FFC7CE", Level.WARNING: "FFEB9C", Level.INFO: "DDEBF7"}
# The whole workbook is held in memory, at many times this size.
LARGEST = 200 * 2**20
MARKED_CELLS = 10_000

log = logging.getLogger(__name__)


def marked_workbook(path: Path, findings: Sequence[Finding]) -> bytes | None:
    """None if no finding names a cell, or the workbook cannot be copied."""
    by_cell = defaultdict(list)
    for found in findings:
        if match := CELL.fullmatch(found.location):
            by_cell[match[1], match[2]].append(found)
    if not by_cell:
        return None
    from openpyxl import load_workbook

    try:
        with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
            if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > LARGEST or _has_vast_range(file):
                return None
            workbook = load_workbook(file, keep_links=False)
        cells = [(workbook[title], name) for title, name in by_cell if title in workbook.sheetnames][:MARKED_CELLS]
        for sheet, name in cells:
            _mark(sheet, name, by_cell[sheet.title, name])
        workbook.save(copy := io.BytesIO())
    except Exception:  # the findings are in the report either way, and must not be lost over this copy
        log.debug("No marked copy of %s could be made", path, exc_info=True)
        return None
    return copy.getvalue() if cells else None


def _has_vast_range(file: IO[bytes]) -> bool:
    """openpyxl makes an object for every cell of a merged or linked range, and one range can hold billions."""
    from openpyxl.worksheet.cell_range import CellRange

    archive, cells = zipfile.ZipFile(file), 0
    for name in filter(lambda name: "worksheets/" in name, archive.namelist()):
        for found in re.findall(rb"(?:mergeCell|hyperlink)\s[^>]*?ref=[\"']([^\"']+)", archive.read(name)):
            size = CellRange(found.decode()).size
            cells += size["rows"] * size["columns"]
    return cells > 1_000_000


def _mark(sheet: Any, name: str, findings: Sequence[Finding]) -> None:
    from openpyxl.comments import Comment
    from openpyxl.styles import Font, PatternFill

    merged = next((cells for cells in sheet.merged_cells.ranges if name in cells), None)
    cell = merged.start_cell if merged else sheet[name]
    gravest = min((found.level for found in findings), key=list(Level).index)
    texts = [f"{found.level.capitalize()}: {found.message}" for found in findings]
    text = "\n\n".join([*texts, *([cell.comment.text] if cell.comment else [])])[:30_000]
    cell.fill, cell.font = PatternFill("solid", fgColor=COLOURS[gravest]), Font(color="000000", bold=cell.font.bold)
    cell.comment = Comment(text, "aipflow", width=420, height=min(500, 60 + len(text) // 2))
    if gravest is Level.ERROR or sheet.sheet_properties.tabColor is None:
        sheet.sheet_properties.tabColor = "FF0000" if gravest is Level.ERROR else "FFC000"
