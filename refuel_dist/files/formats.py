"""The one table reader: from a location, or from a table in memory, to a `Table`.

The format is told from the content. Fleets, orders and saved tables differ only in the header that is sought.
"""

from __future__ import annotations

import io
import json
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

from refuel_dist.errors import InputError, warn
from refuel_dist.files.delimited import table_of_text
from refuel_dist.files.locations import Readable, is_readable, label, parquet_parts, read_bytes, read_limited
from refuel_dist.files.options import ReadOptions, one_of
from refuel_dist.files.structures import table_of_value
from refuel_dist.files.table import IsHeader, Table
from refuel_dist.files.workbooks import WORKBOOK_PARTS, sheets_of
from refuel_dist.model.planes import check_size

ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1251", "cp1253", "cp932", "gb18030"]
"""The candidates for a text that is not UTF-8. Short files would be mistaken for any of the rarer ones."""
NO_OPTIONS = ReadOptions()
_BETWEEN_VALUES = re.compile(r"(?:\s+|(?:#|//)[^\r\n]*)*")


def read_table(source: Any, is_header: IsHeader, options: ReadOptions = NO_OPTIONS) -> Table:
    """Find the table with such a header in a file, or in a table or records in memory."""
    if not is_readable(source) or hasattr(source, "columns"):
        return table_of_value(source, is_header, options, "the table")
    return table_in(content_of(source, options), is_header, options, label(source))


def table_in(content: Any, is_header: IsHeader, options: ReadOptions, source: str) -> Table:
    """Find the table with such a header in what `content_of` has given."""
    return (table_of_text if isinstance(content, str) else table_of_value)(
        content, is_header, options, source
    )


def content_of(location: Readable, options: ReadOptions = NO_OPTIONS) -> Any:
    """Read a file: as an Arrow table, a workbook's sheets, a JSON value, or else as text."""
    source = label(location)
    if parts := parquet_parts(location):
        return _arrow_table([read_bytes(part) for part in parts], source)
    content = _unpacked(read_bytes(location), options.sheet, source)
    if content.startswith((b"PAR1", b"ARROW1", b"FEA1", b"\xff\xff\xff\xff")):
        return _arrow_table([content], source)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        with _reading("workbook", source):
            return sheets_of(content, source)
    text = _decoded(content, "utf-8" if isinstance(location, io.TextIOBase) else options.encoding, source)
    return parsed_text(text, source)


@contextmanager
def _reading(kind: str, source: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # Each library has errors of its own, and Rust's panics are no Exception.
        raise InputError(f"{source}: is a damaged {kind} ({' '.join(str(error).split())}).") from None


def _unpacked(content: bytes, member: str | None, source: str) -> bytes:
    from xopen import xopen

    with _reading("archive", source):
        if content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            if WORKBOOK_PARTS.isdisjoint(names := archive.namelist()):
                content = read_limited(archive.open(_member_among(names, member, source)), source=source)
        return read_limited(xopen(io.BytesIO(content), "rb", threads=0), source=source)


def _member_among(names: list[str], member: str | None, source: str) -> str:
    """Folders, hidden files and a README beside the table do not count."""
    files = [
        name for name in names if not re.search(r"(?i)/$|(^|/)(\.[^./]|__MACOSX/|readme|licen[cs]e)", name)
    ]
    chosen = [name for name in files if member in (name, PurePosixPath(name).name)]
    tables = [name for name in files if re.search(r"(?i)\.(csv|tsv|jsonl?|parquet|feather|xlsx?|ods)$", name)]
    if len(candidates := chosen or tables or files) != 1:
        cause = f"several files could be the table; choose with {one_of('sheet', candidates)}"
        raise InputError(f"{source}: {cause if candidates else 'is a zip archive with no table in it.'}")
    return candidates[0]


def _arrow_table(parts: list[bytes], source: str) -> Any:
    import pyarrow as pa
    from pyarrow import feather, parquet

    with _reading("Parquet or Feather file", source):
        if parts[0].startswith(b"PAR1"):
            files = [parquet.ParquetFile(pa.BufferReader(content)) for content in parts]
            check_size(sum(file.metadata.num_rows for file in files), source)
            tables = [file.read(use_threads=False) for file in files]
            table = pa.concat_tables(tables, promote_options="permissive") if tables[1:] else tables[0]
        elif parts[0].startswith(b"\xff"):
            table = pa.ipc.open_stream(parts[0]).read_all()
        else:
            table = feather.read_table(pa.BufferReader(parts[0]), use_threads=False)
        table.validate(full=True)  # Arrow trusts the file's offsets.
        return table.rename_columns(table.column_names).replace_schema_metadata(table.schema.metadata)


def _decoded(content: bytes, encoding: str | None, source: str) -> str:
    """Text is UTF-8 unless it cannot be. Asked first, the library takes some UTF-8 for Japanese."""
    content = content.removesuffix(b"\x1a")  # The end-of-file mark of DOS.
    try:
        text = content.decode(encoding or "utf-8")
        if encoding or 4 * text.rstrip("\0").count("\0") <= len(text):  # More are those of UTF-16.
            return text.replace("\ufeff", "").replace("\0", "")
    except (LookupError, UnicodeError) as error:
        if encoding:
            raise InputError(
                f"{source}: cannot be read as {encoding} ({error}); change `encoding`."
            ) from None
    from charset_normalizer import from_bytes

    best = from_bytes(content, cp_isolation=ENCODINGS, threshold=1.0).best()
    if best is None or "\0" in str(best):
        raise InputError(f"{source}: is not text, Parquet or a workbook; if it is text, give `encoding`.")
    if not best.encoding.startswith("utf"):  # A code page changes only the spelling of names.
        warn(f"{source}: was read as {best.encoding}; `encoding` overrides that.")
    return str(best).replace("\ufeff", "")


def parsed_text(text: str, source: str) -> Any:
    """Take a text out of its Markdown fence, and parse it if it is JSON or JSON Lines."""
    if "```" in text and (fenced := re.search(r"(?ms)^```\w*[ \t\r]*\n(.*?)^```", text)):
        text = "\n" * text.count("\n", 0, fenced.start(1)) + fenced[1]  # The lines keep their numbers.
    decode, values = json.JSONDecoder().raw_decode, []
    gap: Any = _BETWEEN_VALUES.match  # It always matches.
    position = gap(text).end()
    if not re.compile(r'\{\s*["}]|\[\s*[\[{\]]|\[\s*("[^\n]*"|\d+)\s*[,\]]').match(text, position):
        return text
    check_size(max(text.count("{"), text.count("[")) - 2, source)
    try:
        while position < len(text):
            value, position = decode(text, position)
            values.append(value)
            position = gap(text, position).end()
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is not valid JSON ({error}).") from None
    return values[0] if len(values) == 1 else values
