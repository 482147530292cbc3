"""How a sweep reads on a terminal, in few enough groups to be read."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Collection
from operator import itemgetter
from pathlib import PurePath
from typing import Any

import pyarrow as pa

from refuel_dist.cli.scheme_text import space_in_words
from refuel_dist.cli.tables import print_table
from refuel_dist.studies.sweep.saved_tables import Row, open_gap, rows_of
from refuel_dist.studies.sweep.summary import SUMMED, summary_lines
from refuel_dist.studies.sweep.table_text import TEXT_COLUMNS, cells_of, wide_cells_of
from refuel_dist.support.text import as_fraction, as_gap, encodable, printable, rounded_down

MOST_GROUPS = 10
FILE_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".md", ".json", ".jsonl", ".parquet", ".xlsx", ".xls", ".ods")

MOST_ROWS_SHOWN = 60
SPARE_IN_A_ROW = ("pruned", "theorem", "space", "optimum", "solved", "proved")
SPARE_IN_THE_SUMMARY = ("median ratio", "std ratio", "exhausted", "mean seconds", "best order proved")


def _by_size_if_given(row: Row) -> str:
    if row.get("family"):
        return row["group"]
    return f"{row['planes']:.0f} planes" if row["planes"] else "not read"


def pooled(rows: list[Row]) -> list[Row]:
    """Give each row a `group` that is short.

    If there would be too many, given fleets are pooled by their size.
    """
    key = _by_size_if_given if len({row["group"] for row in rows}) > MOST_GROUPS else itemgetter("group")
    names = dict.fromkeys(map(key, rows))
    short_names = _without_folders(names)
    return [row | {"group": short_names[key(row)]} for row in rows]


def _without_folders(names: Collection[str]) -> dict[str, str]:
    """A file is shown by its stem, unless two would then look alike."""
    stems = {name: PurePath(name).stem if name.lower().endswith(FILE_ENDINGS) else name for name in names}
    return stems if len(set(stems.values())) == len(stems) else {name: name for name in names}


def print_sweep(table: pa.Table, is_saved: bool, wide: bool) -> None:
    """Print a sweep's rows and their summary. Many rows that are saved anyway are shown only by group."""
    if len(table) <= MOST_ROWS_SHOWN or not is_saved:
        _print_rows(table.to_pylist())
        print()
    print_summary(summary_lines(pooled(rows_of(table, SUMMED))), wide)


def reused_in_words(table: pa.Table) -> str:
    """Say how many rows of each method the run folder already had."""
    reused, rows = json.loads(table.schema.metadata[b"reused"]), Counter(table["method"].to_pylist())
    counts = (f"{count:,} of {rows[encodable(label)]:,} for {label}" for label, count in reused.items())
    return printable(f"Rows reused from the run folder: {'; '.join(counts)}.")


def print_summary(lines: list[Row], wide: bool) -> None:
    """Print a sweep's summary as a table, with its notes."""
    header, rows, note, _ = wide_cells_of(lines) if wide else cells_of(lines)
    print_table(header, rows, left=TEXT_COLUMNS, spare=SPARE_IN_THE_SUMMARY)
    if note:
        print(note)


def _cells(row: Row) -> dict[str, Any]:
    cells = dict.fromkeys(
        ("fleet", "method", "eps", "status", "gap", "distance", "optimum", "true", "proved")
    )
    cells |= dict.fromkeys(("theorem", "space", "solved", "pruned", "seconds"))
    cells |= {name: row[name] for name in ("fleet", "method", "status", "distance")}
    cells["eps"] = row["eps"] and as_fraction(row["eps"])
    if row["distance"] is None:
        return cells
    cells["gap"] = None if (gap := open_gap(row)) is None else as_gap(gap)
    cells["optimum"] = f"{row['optimum']:.8g}{'' if row['optimum_proved'] else '*'}"
    cells["true"] = f"{row['true_ratio']:.4f}"
    cells["proved"] = row["guarantee"] and rounded_down(row["guarantee"], 4)
    cells["theorem"] = row["theorem_ratio"] and f"{row['theorem_ratio']:.3f}"
    cells["seconds"] = f"{row['seconds']:.2f}"
    if kind := row["guess_space_kind"]:
        cells["space"] = space_in_words(kind, row["guess_space"], row["guess_space_log10"])
    if row["eps"]:
        cells["solved"], cells["pruned"] = f"{row['guesses_solved']:,}", f"{row['guesses_pruned']:,}"
    return cells


def _print_rows(rows: list[Row]) -> None:
    lines = [_cells(row) for row in rows]
    header = [name for name in lines[0] if any(line[name] is not None for line in lines)]
    cells = [[line[name] for name in header] for line in lines]
    print_table(header, cells, left=("fleet", "method", "status"), spare=SPARE_IN_A_ROW)
