"""Compressed files, and zip archives that hold a table."""

from __future__ import annotations

import io
import re
import zipfile
from pathlib import PurePosixPath
from typing import Any

from refuel_dist.errors import InputError
from refuel_dist.files.locations import read_limited

MOST_LAYERS = 3
"""Of packing. A file that unpacks to itself must not be unpacked for ever."""
COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "zip": rb"PK(\x03\x04|\x05\x06)",
}
"""How each kind of file begins."""
WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}
"""A workbook is a zip archive too."""
TABLE_ENDINGS = (".csv", ".tsv", ".json", ".jsonl", ".parquet", ".feather", ".arrow", ".xlsx", ".xls", ".ods")


def unpacked(content: bytes, member: str | None, source: str) -> bytes:
    """What a packed file holds; any other file as it is. `member` chooses among an archive's files."""
    for _ in range(MOST_LAYERS):
        kind = next((kind for kind, start in COMPRESSIONS.items() if re.match(start, content)), None)
        if kind is None or (kind == "zip" and _is_workbook(content)):
            break
        try:
            content = read_limited(_opened(kind, io.BytesIO(content), member, source), source=source)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Each library has errors of its own.
            raise InputError(f"{source}: is a damaged {kind} file ({error}).") from None
    return content


def _is_workbook(content: bytes) -> bool:
    try:
        return not WORKBOOK_PARTS.isdisjoint(zipfile.ZipFile(io.BytesIO(content)).namelist())
    except Exception:  # A workbook that is cut short has lost its list of parts.
        return any(part.encode() in content for part in (*WORKBOOK_PARTS, "docProps/", "xl/"))


def _opened(kind: str, file: io.BytesIO, member: str | None, source: str) -> Any:
    if kind == "zip":
        archive = zipfile.ZipFile(file)
        return archive.open(_table_among(archive.namelist(), member, source))
    if kind == "zstd":
        import pyarrow as pa

        return pa.input_stream(file, compression="zstd")
    import bz2
    import gzip
    import lzma

    library: Any = {"gzip": gzip, "bzip2": bz2, "xz": lzma}[kind]
    return library.open(file)


def _table_among(names: list[str], member: str | None, source: str) -> str:
    """Folders, hidden files and a README beside the table do not count."""
    files = [name for name in names if not re.search(r"/$|(^|/)(\.[^./]|__MACOSX/)", name)]
    chosen = [name for name in files if member in (name, PurePosixPath(name).name)]
    tables = [name for name in files if name.lower().endswith(TABLE_ENDINGS)]
    unexplained = [name for name in files if not re.search(r"(?i)(^|/)(readme|licen[cs]e)", name)]
    candidates = chosen or tables or unexplained
    if not candidates:
        raise InputError(f"{source}: is a zip archive with no table in it.")
    if len(candidates) > 1:
        raise InputError(
            f"{source}: the files {candidates[:20]} could each be the fleet; choose with `sheet`."
        )
    return candidates[0]
