"""Workbooks.

The library that reads them gives an error, or a formula that was never calculated, as an empty cell, and it
fills in the whole rectangle up to the farthest cell. So an xlsx sheet with such cells is rewritten first.
"""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from functools import partial
from typing import Any

from refuel_dist.errors import InputError
from refuel_dist.files.cells import Row, filled
from refuel_dist.files.locations import MAX_BYTES
from refuel_dist.files.numbers import UNSAVED
from refuel_dist.files.rows import labelled_header, sheet_of_rows
from refuel_dist.files.sheet import HEADER_ROWS, ReadOptions, Sheet

KEPT_COLUMNS = 702
"""Up to ZZ, a column keeps its number."""
SPARSE_FROM, MOST_CELLS = 1_000_000, 100_000_000
_CELL = re.compile(rb"<(?P<ns>(?:\w+:)?)c\b(?P<attributes>[^<>]*?)(?<!/)>(?P<body>.*?)</(?P=ns)c>", re.S)
_PLACE = re.compile(rb'\br=["\']([A-Z]{1,3})(\d{1,8})["\']')
_VALUE = re.compile(rb"<(?:\w+:)?v\b[^>/]*>([^<]+)")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))


def _column_letters(number: int) -> bytes:
    return _column_letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""


def _fault(cell: re.Match[bytes]) -> bytes | None:
    attributes, body = cell["attributes"], cell["body"]
    if b't="e"' in attributes:
        return value[1] if (value := _VALUE.search(body)) else b"#N/A"
    is_formula = b"<" + cell["ns"] + b"f" in body and b't="str"' not in attributes and b"is>" not in body
    return UNSAVED.encode() if is_formula and not _VALUE.search(body) else None


def _rewritten(rows: dict[int, int], columns: dict[bytes, bytes], cell: re.Match[bytes]) -> bytes:
    attributes, body, ns = cell["attributes"], cell["body"], cell["ns"]
    attributes = _PLACE.sub(lambda at: b'r="%s%d"' % (columns[at[1]], rows[int(at[2])]), attributes)
    if fault := _fault(cell):
        attributes = re.sub(rb'\st="\w+"', b"", attributes) + b' t="inlineStr"'
        body = b"<%sis><%st>%s</%st></%sis>" % (ns, ns, fault, ns, ns)
    return b"<%sc%s>%s</%sc>" % (ns, attributes, body, ns)


def _made_plain(content: bytes, source: str) -> tuple[bytes, Sequence[int] | None]:
    """The workbook, with faults as text and without wide gaps; and then each row's number in the original."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{source}: unpacks to more than the limit of {MAX_BYTES / 1e9:g} GB.")
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheets = [name for name in parts if re.search(r"worksheets/[^/]+\.xml$", name)]
    rows, letters, count, has_faults, are_placed = set(), set(), 0, False, True
    for cell in (cell for name in sheets for cell in _CELL.finditer(parts[name])):
        count, has_faults = count + 1, has_faults or _fault(cell) is not None
        if at := _PLACE.search(cell["attributes"]):
            letters.add(at[1])
            rows.add(int(at[2]))
        are_placed &= at is not None
    area = max(rows, default=0) * max(map(_column_number, letters), default=0)
    is_sparse = are_placed and area > SPARSE_FROM + 10 * count
    if not (has_faults or is_sparse):
        return content, None
    numbers = sorted(rows) if is_sparse else range(1, max(rows, default=0) + 1)
    far = sorted(
        (each for each in letters if _column_number(each) > KEPT_COLUMNS and is_sparse), key=_column_number
    )
    near = max(map(_column_number, letters - set(far)), default=0)
    if is_sparse and len(numbers) * (near + len(far)) > MOST_CELLS + 10 * count:
        raise InputError(f"{source}: its cells lie too far apart to be one table.")
    columns = {each: each for each in letters} | {
        each: _column_letters(near + k) for k, each in enumerate(far, 1)
    }
    rewrite = partial(_rewritten, {number: k for k, number in enumerate(numbers, 1)}, columns)
    with zipfile.ZipFile(plain := io.BytesIO(), "w") as archive:
        for name, data in parts.items():
            archive.writestr(
                name,
                re.sub(rb"<(\w+:)?dimension\b[^>]*/>", b"", _CELL.sub(rewrite, data))
                if name in sheets
                else data,
            )
    return plain.getvalue(), numbers if is_sparse else None


def _sheets_of(content: bytes, options: ReadOptions, source: str) -> dict[str, list[Row]]:
    from python_calamine import CalamineWorkbook

    try:
        content, numbers = _made_plain(content, source) if content.startswith(b"PK") else (content, None)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if options.sheet is not None and options.sheet not in book.sheet_names:
            raise InputError(f"{source}: `sheet={options.sheet!r}` is none of {book.sheet_names}.")
        names = book.sheet_names if options.sheet is None else [options.sheet]
        cells: dict[str, Any] = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except (
        BaseException
    ) as error:  # Zip's errors are of many kinds, and the library's panics are no Exception.
        raise InputError(
            f"{source}: is not a workbook that can be read ({' '.join(str(error).split())})."
        ) from None
    return {
        name: list(zip(numbers or range(1, len(rows) + 1), rows, strict=False))
        for name, rows in cells.items()
    }


def read_workbook(content: bytes, options: ReadOptions, source: str) -> Sheet:
    sheets = _sheets_of(content, options, source)
    used = [name for name, rows in sheets.items() if rows] or list(sheets)[:1]
    labelled = [
        name for name in used if labelled_header(sheets[name][:HEADER_ROWS], options) is not None
    ] or used
    if len(labelled) != 1:
        raise InputError(f"{source}: the sheets {labelled} could each be the fleet; choose with `sheet`.")
    place, rows = f"{source}, sheet {labelled[0]!r}", sheets[labelled[0]]
    if b"xl/workbook.xml" not in content:
        _warn_of_gaps(rows, place, options)
    return sheet_of_rows(rows, options, place, "row")


def _warn_of_gaps(rows: list[Row], place: str, options: ReadOptions) -> None:
    """In the other formats, a row of errors cannot be told from an empty one."""
    first = labelled_header(rows[:HEADER_ROWS], options) or 0
    if blank := [str(number) for number, cells in rows[first:] if not filled(cells)]:
        warnings.warn(
            f"{place}: rows {', '.join(blank[:9])} are empty or hold errors, and were left out.", stacklevel=2
        )
