"""From a location to its sheet: the format is told from the content."""

from __future__ import annotations

from refuel_dist.errors import InputError
from refuel_dist.files.binary import read_parquet
from refuel_dist.files.decoding import decode
from refuel_dist.files.delimited import check_lines, read_delimited
from refuel_dist.files.layouts import wt_instances, wt_jobs
from refuel_dist.files.locations import Location, label, parquet_parts, read_bytes, read_unpacked
from refuel_dist.files.records import looks_like_json, read_json
from refuel_dist.files.sheet import ReadOptions, Sheet
from refuel_dist.files.workbooks import read_workbook


def sheets_of(location: Location, options: ReadOptions) -> list[Sheet]:
    """One, unless it is a wt file and no instance was chosen."""
    source = label(location)
    if jobs := wt_jobs(source, options):
        sheets = wt_instances(decode(read_unpacked(location), options.encoding, source), jobs, source)
        if (options.instance or 0) > len(sheets):
            raise InputError(
                f"{source}: `instance={options.instance}` is beyond its {len(sheets)} instances."
            )
        return sheets[options.instance - 1 : options.instance] if options.instance else sheets
    if options.instance is not None:
        raise InputError("`instance`: needs `wt_jobs`, the number of jobs in each instance.")
    return [_sheet_of(location, options, source)]


def _sheet_of(location: Location, options: ReadOptions, source: str) -> Sheet:
    parts = parquet_parts(location)
    content = b"PAR1" if parts else read_unpacked(location)
    if content.startswith(b"PAR1"):
        return _by_columns(
            read_parquet(list(map(read_bytes, parts)) if parts else [content], source), options
        )
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(content, options, source)
    text = decode(content, options.encoding, source)
    del content
    is_named_json = source.lower().removesuffix(".gz").endswith((".json", ".jsonl"))
    if looks_like_json(text) or (is_named_json and text.lstrip()[:1] in ("[", "{")):
        sheet = read_json(text, options, source)
        return sheet if sheet.head else _by_columns(sheet, options)
    check_lines(text, source)
    return read_delimited(text, options, source)


def _by_columns(sheet: Sheet, options: ReadOptions) -> Sheet:
    if options.transpose:
        raise InputError(f"{sheet.source}: `transpose` does not apply to a format whose columns have names.")
    return sheet
