"""From a location to its sheet: the format is told from the content."""

from __future__ import annotations

import io
import re
from dataclasses import replace

from refuel_dist.errors import InputError
from refuel_dist.files.archives import unpacked
from refuel_dist.files.binary import ARROW_STARTS, read_feather, read_parquet
from refuel_dist.files.decoding import decode
from refuel_dist.files.delimited import check_lines, read_delimited
from refuel_dist.files.layouts import wt_instances, wt_jobs
from refuel_dist.files.locations import Readable, label, parquet_parts, read_bytes
from refuel_dist.files.records import looks_like_json, read_json
from refuel_dist.files.sheet import ReadOptions, Sheet
from refuel_dist.files.workbooks import read_workbook

WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
UNREAD_FORMATS = {
    "YAML": r"( *(#.*|---|%YAML.*)?\n)* *(- +\w[\w ]*: |\w[\w ]*:\s*\n\s+(- |\w[\w ]*:\s)|\w+: +\[)",
    "XML or HTML": r"\s*<[?!A-Za-z]",
    "TOML": r"( *(#.*)?\n)* *\[\[?[\w.]+\]\]?\s*\n\s*\w+ *=",
}
"""How each begins. They are named in the refusal."""


def sheets_of(location: Readable, options: ReadOptions) -> list[Sheet]:
    """One, unless it is a wt file and no instance was chosen."""
    source = label(location)
    if parts := parquet_parts(location):
        return [_by_columns(read_parquet(list(map(read_bytes, parts)), source), options)]
    if isinstance(location, io.TextIOBase):
        options = replace(options, encoding="utf-8")  # It was decoded when it was opened.
    packed = read_bytes(location)
    content = unpacked(packed, options.sheet, source)
    if content is not packed and (options.sheet or "").lower().endswith((".xlsx", ".xls", ".ods")):
        options = replace(options, sheet=None)  # It named the archive's file, and no sheet of that.
    del packed
    if content.startswith(b"PAR1"):
        return [_by_columns(read_parquet([content], source), options)]
    if content.startswith(ARROW_STARTS):
        return [_by_columns(read_feather(content, source), options)]
    if content.startswith(WORKBOOK_STARTS):
        return [read_workbook(content, options, source)]
    text = decode(content, options.encoding, source)
    del content
    if jobs := wt_jobs(source, options):
        return _chosen(wt_instances(text, jobs, source), options.instance, source)
    return [_sheet_of_text(text, options, source)]


def _chosen(sheets: list[Sheet], instance: int | None, source: str) -> list[Sheet]:
    if instance is None:
        return sheets
    if instance > len(sheets):
        raise InputError(f"{source}: `instance={instance}` is beyond its {len(sheets)} instances.")
    return [sheets[instance - 1]]


def _sheet_of_text(text: str, options: ReadOptions, source: str) -> Sheet:
    fenced = re.search(r"(?ms)^```\w*\s*?\n(.*?)^```", text) if "```" in text else None
    if fenced and looks_like_json(fenced[1]):  # As in Markdown. The lines keep their numbers.
        text = "\n" * text.count("\n", 0, fenced.start(1)) + fenced[1]
    is_named_json = source.lower().removesuffix(".gz").endswith((".json", ".jsonl"))
    if looks_like_json(text) or (is_named_json and text.lstrip()[:1] in ("[", "{")):
        sheet = read_json(text, options, source)
        return sheet if sheet.head else _by_columns(sheet, options)
    check_lines(text, source)
    try:
        return read_delimited(text, options, source)
    except InputError:
        for name, start in UNREAD_FORMATS.items():
            if re.match(start, text[:2000].replace("\r", "")):
                raise InputError(f"{source}: is {name}, which is not read; save it as CSV or JSON.") from None
        raise


def _by_columns(sheet: Sheet, options: ReadOptions) -> Sheet:
    if options.transpose:
        raise InputError(f"{sheet.source}: `transpose` does not apply to a format whose columns have names.")
    if (options.instance or 1) > 1:
        raise InputError(f"{sheet.source}: `instance={options.instance}` is beyond its one table.")
    return sheet
