"""The command's entry point: its subcommands, signals, warnings and exit codes."""

from __future__ import annotations

import gc
import os
import sys
import warnings
from functools import cache
from typing import Annotated

import typer

from refuel_dist.cli import adversary, experiments, explaining, inspecting, searching
from refuel_dist.cli.options import CommandWithTopics
from refuel_dist.cli.signals import Signals
from refuel_dist.cli.slurm_job import on_slurm
from refuel_dist.cli.terminal import BAD_INPUT, FAILED, INTERRUPTED, say_error, say_warning
from refuel_dist.display.messages import say
from refuel_dist.errors import InputError, RefuelError
from refuel_dist.support import clock
from refuel_dist.version import __version__

app = typer.Typer(
    name="refuel",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    searching.solve,
    experiments.sweep,
    experiments.summary,
    adversary.worst,
    explaining.explain,
    searching.estimate,
    inspecting.check,
    inspecting.plan,
    inspecting.plot,
    inspecting.generate,
):
    app.command(cls=CommandWithTopics)(_command)
app.command(hidden=True, context_settings={"ignore_unknown_options": True})(on_slurm)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"refuel-dist {__version__}")
        raise typer.Exit


@app.callback()
def refuel(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the release.")
    ] = False,
) -> None:
    """Find the dropout order that takes the last plane farthest, with a proved bound.

    \b
    Examples:
      refuel generate classic -n 20 -o fleet.csv
      refuel solve fleet.csv -o result.json
      refuel solve fleet.csv --eps 1/2 --exhaustive --workers 2
      refuel check fleet.csv result.json
    """


def main() -> None:
    gc.set_threshold(200_000)  # Imports make many objects and no garbage.
    signals = Signals()
    warnings.showwarning = lambda message, *_, **__: say_warning(message)
    clock.on_compiling = cache(
        lambda: say("compiling the kernels, once for this installation; it can take a minute")
    )
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    try:
        app(prog_name="refuel")
    except RefuelError as error:
        say_error(error)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    except MemoryError:
        say_error("out of memory; try a smaller fleet, a larger eps or a lower --memory-limit.")
        sys.exit(FAILED)
    except SystemExit as ending:
        gc.freeze()  # Nothing needs collecting on the way out.
        try:
            sys.stdout.flush()
        except BrokenPipeError:  # The reader, such as `head`, has had enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        is_signalled = signals.received is not None and ending.code == INTERRUPTED
        sys.exit(128 + (signals.received or 0) if is_signalled else ending.code)
