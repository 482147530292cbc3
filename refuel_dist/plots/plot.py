"""`plot`: find out what a source is, and draw the picture that suits it."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import pyarrow as pa
import pyarrow.parquet as pq
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text

from refuel_dist.api import shard_table
from refuel_dist.api.plan import check_view
from refuel_dist.errors import InputError, warn
from refuel_dist.files.locations import Location, is_readable, label, local_path, read_bytes, suffix
from refuel_dist.files.outputs import PICTURES, TABLES, plan_output, writing
from refuel_dist.files.usage import tracks_files
from refuel_dist.plots import guesses, shards
from refuel_dist.plots.result import draw_result
from refuel_dist.plots.style import STYLE
from refuel_dist.plots.sweep import COLUMNS, SweepFigure
from refuel_dist.plots.timeline import draw_timeline
from refuel_dist.ptas.search.guess_log import SCHEMA as GUESSES
from refuel_dist.result import Result
from refuel_dist.studies.explain.explanation import Explanation
from refuel_dist.studies.standing import run_folder_of, standing_of
from refuel_dist.studies.sweep.saved_tables import NEEDED, Tables, cells_by_label, rows_of, saved_table, typed


@tracks_files
def plot(
    source: Result | Explanation | Location | Tables,
    output: Location | None = None,
    *,
    view: str | None = None,
) -> Figure:
    """Draw a result's flight, an explanation, a run's workers or guesses, or the methods of sweeps.

    Parameters
    ----------
    source
        A `Result`; or a table of a sweep, of shards or of guesses, as Arrow or a pandas frame; or the path or
        URI of any of these; or a list of sweeps' tables; or a run folder; or an `Explanation`.
    output
        Also write the picture here, as .png, .svg or .pdf.
    view
        For a result: "flight" or "schedule". The default is the flight, if the decay is 1.
        For sweeps: "eps", "size", "profile", "ladder" or "work". The default is "eps", or with one eps
        "size".

    Returns
    -------
    matplotlib.figure.Figure
        It shows in a notebook.

    Raises
    ------
    InputError
        If the source is none of these, or the output's name cannot be used.
    RunError
        If the picture cannot be written.
    """

    plan_output(output, PICTURES)
    return draw(source, output, view)


class Picture(Figure):
    """A figure that a notebook shows as an image."""

    def _repr_png_(self) -> bytes:
        """Shows in a notebook without pyplot, which would keep every figure alive."""
        self.savefig(file := io.BytesIO(), format="png")
        return file.getvalue()


def draw(source: Any, output: Location | None = None, view: str | None = None) -> Figure:
    """Draw the picture that suits the source, and write it to `output` if that is given."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = _figure_of(source, view)
        if output is not None:
            with writing(output) as file:
                figure.savefig(file, format=suffix(output)[1:], dpi=max(110, 900 / figure.get_figwidth()))
    _warn_of_missing_letters(figure)
    return figure


def _warn_of_missing_letters(figure: Figure) -> None:
    letters = {letter for text in figure.findobj(Text) for letter in text.get_text() if not letter.isascii()}
    fonts = [
        get_font(findfont(FontProperties(family=[family]))) for family in matplotlib.rcParams["font.family"]
    ]
    if missing := sorted(
        each for each in letters if not any(font.get_char_index(ord(each)) for font in fonts)
    ):
        warn(
            f"the font lacks letters such as {' '.join(missing[:5])}, so some names are drawn as boxes. "
            "Add a font that has them to Matplotlib's font.family."
        )


def _is_result(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Result)
    return suffix(source) not in filter(None, TABLES) or (
        suffix(source) == ".json" and not read_bytes(source).startswith(b"[")
    )


def _figure_of(source: Any, view: str | None) -> Figure:
    sources = list(source) if isinstance(source, list | tuple) else [source]
    figure, folder = Picture(layout="constrained"), run_folder_of(sources)
    if folder:
        draw_run_folder(figure, folder)
    elif isinstance(source, Explanation):
        draw_timeline(figure, source)
    elif any(map(_is_result, sources)):
        check_view(view)
        if len(sources) > 1:
            raise InputError("plot: give one result, or the tables of sweeps.")
        if isinstance(result := sources[0], Result):
            draw_result(figure, result, "the result", view)
        else:
            draw_result(figure, Result.load(result), label(result), view)
        return figure
    elif not (len(sources) == 1 and draw_table_of_a_run(figure, sources[0])):
        SweepFigure(rows_of(sources, COLUMNS), view).draw(figure)
        return figure
    if view is not None:
        raise InputError("`view`: applies only to a result or a sweep.")
    return figure


def draw_run_folder(figure: Figure, folder: Path) -> None:
    """Draw the shards of the run in a folder, with how it stands."""
    standing = standing_of(folder)
    table = shard_table.shard_table(folder)
    if len(table):
        shards.draw_shards(figure, table)
    else:
        figure.set_size_inches(10, 1.5)
        figure.text(0.5, 0.4, "The folder has no record of when a shard ran.", ha="center")
    facts = [standing.command, standing.status or standing.state.replace("unknown", "of an earlier release")]
    facts += [f"best order {standing.distance:.10g}"] if standing.distance else []
    facts += [f"{standing.shards:,} shards done, {standing.open_shards:,} open"]
    figure.suptitle("; ".join(facts))


def draw_table_of_a_run(figure: Figure, source: Any) -> bool:
    """Return False if the source is a table of neither shards nor guesses."""
    place = label(source) if isinstance(source, str | os.PathLike) else "the table"
    try:
        table = _opened(source)
        names = (
            table.schema_arrow.names
            if isinstance(table, pq.ParquetFile)
            else getattr(table, "column_names", ())
        )
        if {*guesses.COLUMNS} <= {*names}:
            wanted = [name for name in (*guesses.COLUMNS, *guesses.OPTIONAL_COLUMNS) if name in names]
            guesses.draw_guesses(figure, partial(_batches, table, wanted))
        elif {*shards.COLUMNS} <= {*names}:
            table = table.read() if isinstance(table, pq.ParquetFile) else table
            if not len(table):
                raise InputError(f"{place}: has no shard to draw, as the run needed none.")
            shards.draw_shards(figure, table)
        else:
            return False
    except InputError:
        raise
    except (pa.ArrowException, ValueError, TypeError) as error:
        raise InputError(f"{place}: cannot be drawn ({' '.join(str(error).split())}).") from None
    return True


def _opened(source: Any) -> Any:
    """A Parquet table of guesses may be too large for the memory, so it is only opened."""
    if isinstance(source, str | os.PathLike) and suffix(source) == ".parquet":
        try:
            path = local_path(source)
            return pq.ParquetFile(path if path and path.is_file() else pa.BufferReader(read_bytes(source)))
        except (pa.ArrowException, OSError):
            return None  # The reader of sweeps will say what is wrong with it.
    if isinstance(source, pa.Table) or not (is_readable(source) or hasattr(source, "columns")):
        return source
    table = saved_table(source, guesses.COLUMNS, shards.COLUMNS, NEEDED)
    for needed, schema in ((guesses.COLUMNS, GUESSES), (shards.COLUMNS, shard_table.SCHEMA)):
        if {*needed} <= {*table.header}:
            columns = cells_by_label(table, [each.name for each in schema if not pa.types.is_list(each.type)])
            return pa.table(typed(columns, table, schema), pa.schema(map(schema.field, columns)))
    return None


def _batches(table: Any, columns: list[str]) -> Iterator[pa.RecordBatch]:
    if isinstance(table, pq.ParquetFile):
        return table.iter_batches(columns=columns, use_threads=False)
    return iter(table.select(columns).to_batches())
