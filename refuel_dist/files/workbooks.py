"""The sheets of a workbook, as rows of cells."""

from __future__ import annotations

import io
import warnings
import zipfile
from typing import Any

from refuel_dist.errors import InputError
from refuel_dist.files.cells import UNSAVED
from refuel_dist.files.locations import MAX_BYTES

WORKBOOK_PARTS = frozenset(("[Content_Types].xml", "xl/workbook.xml", "content.xml"))
"""A workbook is a zip archive with one of these."""


class Workbook(dict[str, list[Any]]):
    """The rows of each sheet, by its name."""


def sheets_of(content: bytes, source: str) -> Workbook:
    """Read xlsx with openpyxl, which shows errors and skips empty space, and xls and ods with calamine."""
    parts = zipfile.ZipFile(io.BytesIO(content)).infolist() if content.startswith(b"PK") else []
    if sum(part.file_size for part in parts) > MAX_BYTES:
        raise InputError(f"{source}: unpacks to more than the limit of {MAX_BYTES / 1e9:g} GB.")
    if any(part.filename == "xl/workbook.xml" for part in parts):
        with warnings.catch_warnings(action="ignore"):  # Of styles and extensions that it does not know.
            return _xlsx_sheets(content)
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = {
        name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names
    }
    # Here a row of errors looks empty, so an empty row is counted among those left out.
    return Workbook({name: [row if any(row) else ["#"] for row in rows] for name, rows in sheets.items()})


def _xlsx_sheets(content: bytes) -> Workbook:
    from openpyxl import load_workbook

    book, saved, sheets = load_workbook(io.BytesIO(content), read_only=True), None, Workbook()
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        rows = sheets[sheet.title] = [list(row) for row in sheet.values]
        if any(_is_a_formula(cell) for row in rows for cell in row):
            saved = saved or load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            saved[sheet.title].reset_dimensions()
            for row, cells in zip(rows, saved[sheet.title].rows, strict=True):
                for k, cell in enumerate(cells):
                    is_unsaved = _is_a_formula(row[k]) and cell.value is None and cell.data_type == "n"
                    row[k] = UNSAVED if is_unsaved else cell.value
    return sheets


def _is_a_formula(cell: Any) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "ref")
