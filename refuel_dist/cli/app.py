"""The command's entry point: its subcommands, signals, warnings and exit codes."""

from __future__ import annotations

import gc
import signal
import sys
import warnings
from contextlib import nullcontext
from typing import Annotated

import typer

from refuel_dist.cli import explain, small_commands, solve, sweep, worst
from refuel_dist.cli.options import CommandWithTopics
from refuel_dist.cli.terminal import (
    BAD_INPUT,
    FAILED,
    INTERRUPTED,
    guard,
    is_closed_pipe,
    say_error,
    say_warning,
)
from refuel_dist.engine.slurm.allocation import WARNING, watch_the_time_limit
from refuel_dist.engine.slurm.job import run_job
from refuel_dist.errors import InputError, RefuelError
from refuel_dist.progress.notices import giving_notices
from refuel_dist.version import __version__


class Signals:
    """The signals that end a search as Ctrl-C does. Slurm's time limit sends one."""

    def __init__(self) -> None:
        self.received: int | None = None
        """The first."""
        for number in (signal.SIGTERM, WARNING):
            signal.signal(number, self._stop)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
            signal.signal(signal.SIGHUP, self._stop)
        watch_the_time_limit()

    def _stop(self, number: int, _frame: object) -> None:
        """A batch system may send several, and only a person's third Ctrl-C is to give up the result."""
        if self.received is not None:
            return
        self.received = number
        if not callable(signal.getsignal(signal.SIGINT)):
            raise KeyboardInterrupt
        signal.raise_signal(signal.SIGINT)


app = typer.Typer(
    name="refuel",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    solve.solve,
    sweep.sweep,
    sweep.summary,
    worst.worst,
    explain.explain,
    solve.estimate,
    small_commands.check,
    small_commands.plan,
    small_commands.plot,
    small_commands.generate,
):
    app.command(cls=CommandWithTopics)(_command)


@app.command(hidden=True, context_settings={"ignore_unknown_options": True})
def on_slurm(arguments: Annotated[list[str], typer.Argument(metavar="COMMAND...")]) -> None:
    """Run a refuel command on all nodes of this Slurm job."""
    raise typer.Exit(run_job(arguments))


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
      refuel solve fleet.csv --eps 1/2 --search every --workers 2
      refuel check fleet.csv result.json
    """


def main() -> None:
    """Run the `refuel` command, and exit with its code."""
    gc.set_threshold(200_000)  # Imports make many objects and no garbage.
    output, _ = guard("stdout", 1), guard("stderr", 2)
    signals = Signals()
    for kind in (UserWarning, RuntimeWarning):  # Ray's launcher sets PYTHONWARNINGS=ignore on every node.
        warnings.simplefilter("default", kind)
    warnings.showwarning = lambda message, *_, **__: say_warning(message)
    with giving_notices() if {"--quiet", "-q"}.isdisjoint(sys.argv) else nullcontext():
        code = _exit_code_of_the_command()
    gc.freeze()  # Nothing needs collecting on the way out.
    sys.stdout.flush()
    if signals.received is not None and code == INTERRUPTED:
        sys.exit(128 + signals.received)
    sys.exit(code if output.failure is None else _exit_code_of_lost_output(output.failure))


def _exit_code_of_the_command() -> int | str | None:
    try:
        app(prog_name="refuel")
    except RefuelError as error:
        say_error(error)
        return BAD_INPUT if isinstance(error, InputError) else _trouble()
    except MemoryError:
        say_error("out of memory; try a smaller fleet, a larger eps or a lower --memory-limit.")
        return _trouble()
    except SystemExit as ending:
        return ending.code
    return 0


def _exit_code_of_lost_output(failure: OSError) -> int:
    if is_closed_pipe(failure):  # The reader, such as `head`, has had enough.
        return 128 + signal.SIGPIPE
    say_error(f"standard output: cannot be written ({failure.strerror}).")
    return _trouble()


def _trouble() -> int:
    """From `check`, as from cmp and grep, 1 is an answer."""
    return BAD_INPUT if sys.argv[1:2] == ["check"] else FAILED
