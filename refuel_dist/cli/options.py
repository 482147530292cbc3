"""Options that several commands share."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument, Option

FleetFile = Annotated[str, Argument(metavar="FLEET", help="A file, a URI such as s3://..., or - for stdin.")]
ResultFile = Annotated[str, Argument(metavar="RESULT.json", help="What `refuel solve -o` wrote.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
OrderOnly = Annotated[
    bool, Option("--order-only", help="Search the grid's guesses until none can round to a better order.")
]
BestOrder = Annotated[bool, Option("--best-order", help="As --order-only, then prove the largest LP value.")]
Unaided = Annotated[bool, Option("--unaided", help="Read no guess off a heuristic's or the exact order.")]
Decay = Annotated[str, Option(metavar="B", help="Maximise the sum of v / (X + C)^B; from 1/4 to 4.")]
BaseConsumption = Annotated[float, Option(metavar="X", help="A load that is carried to the end.")]
NoPrune = Annotated[bool, Option("--no-prune", help="In an exhaustive search, solve every guess.")]
Split = Annotated[str, Option(metavar="auto|always|never", help="Classify-and-delete into blocks.")]
Polish = Annotated[bool, Option("--polish", help="Improve the order by local search.")]
MaxGuesses = Annotated[int | None, Option(metavar="N", help="Stop after solving N guesses.")]
MemoryLimit = Annotated[float, Option(metavar="MB", help="Cap on a search's tables, for each process.")]
Workers = Annotated[
    int | None, Option(metavar="N", help="1: this process. More: Ray. Default: Ray once it pays off.")
]
Address = Annotated[str | None, Option(metavar="HOST:PORT", help="A running Ray cluster; RAY_ADDRESS too.")]
RunDir = Annotated[str | None, Option(metavar="DIR", help="Journal here; the same command again resumes.")]
Guesses = Annotated[str | None, Option(metavar="FILE.parquet", help="Write each solved guess here.")]

Reading = dict[str, Any]
_READING = {
    "name_column": ("COLUMN", "The column of names: a label, or a number from 1."),
    "volume_column": ("COLUMN", "The column of tank volumes."),
    "consumption_column": ("COLUMN", "The column of fuel per unit of distance."),
    "economy_column": ("COLUMN", "Instead, a column of distance per unit of fuel."),
    "decimal": ("point|comma", "The decimal mark, where the file leaves it open."),
    "encoding": ("NAME", "The text encoding, such as cp1251."),
    "sheet": ("NAME", "The sheet of a workbook, or the key of a JSON object."),
    "hash_rows": ("planes|comments", "What whole rows that begin with # are."),
    "size_line": ("yes|no", "Whether a first line of whole numbers gives the size."),
}
_READING_NUMBERS = {
    "wt_jobs": ("N", "Read an OR-Library wt file with N jobs in each instance."),
    "instance": ("K", "Its instance, from 1. A sweep takes all by default."),
}
_READING_FLAGS = {
    "skip_incomplete": "Leave out rows with a missing value, or a consumption or economy of 0.",
    "number_repeats": "Number the planes that share a name.",
    "transpose": "Each row of the file is one vector, and each column a plane.",
}


def reads_fleets(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's options, which reach it as one argument, `reading`."""
    signature = inspect.signature(command, eval_str=True)
    parameters = [each for each in signature.parameters.values() if each.name != "reading"]
    added: dict[str, tuple[Any, Any]] = {}
    for kind, options in ((str, _READING), (int, _READING_NUMBERS)):
        for name, (metavar, text) in options.items():
            added[name] = Annotated[kind | None, Option(metavar=metavar, help=text)], None
    for name, text in _READING_FLAGS.items():
        added[name] = Annotated[bool, Option(f"--{name.replace('_', '-')}", help=text)], False
    for name, (annotation, default) in added.items():
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        )

    @functools.wraps(command)
    def with_reading(**arguments: Any) -> None:
        reading = {name: arguments.pop(name) for name in added}
        command(reading=reading, **arguments)

    with_reading.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_reading.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_reading
