"""The sheets of a workbook, as rows of cells."""

from __future__ import annotations

import io
import re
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
    """Read an xlsx, xls or ods file with calamine, or with the much slower openpyxl where that would fail."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    is_xlsx = False
    if content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{source}: unpacks to more than the limit of {MAX_BYTES / 1e9:g} GB.")
        is_xlsx = "xl/workbook.xml" in archive.namelist()
        parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        if is_xlsx and not all(map(_suits_calamine, parts)):
            with warnings.catch_warnings(action="ignore"):  # Of styles and extensions that it does not know.
                return _sheets_by_openpyxl(content)
    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(content)), Workbook()
    for name in (each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet):
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        # In the other formats a row of errors looks empty, so an empty row is counted among those left out.
        sheets[name] = rows if is_xlsx else [row if any(row) else ["#"] for row in rows]
    return sheets


def _suits_calamine(xml: bytes) -> bool:
    """calamine shows an error or an unsaved formula as empty, and fills all room up to the farthest cell."""
    if re.search(rb"""[<:]f[\s>/]| t=["']e["']""", xml):
        return False
    columns = 26 ** max(map(len, re.findall(rb"""r=["']([A-Z]+)""", xml)), default=0)
    return columns * max(map(int, re.findall(rb"""r=["'][A-Z]*(\d+)""", xml)), default=0) <= len(xml)


def _sheets_by_openpyxl(content: bytes) -> Workbook:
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
