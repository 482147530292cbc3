"""What every long call shares: its progress, and the ways to stop it without losing its result."""

from __future__ import annotations

import contextlib
import sys
import threading
import warnings
from collections.abc import Callable, Mapping
from types import FrameType
from typing import Annotated, Any, NamedTuple, NoReturn, TypedDict, TypeVar

from refuel_dist.errors import InputError, RunError, choice
from refuel_dist.progress import Callback, Progress
from refuel_dist.progress.outlets import shown
from refuel_dist.support.clock import Stop, stop_on_interrupt
from refuel_dist.support.keywords import Option

Value = TypeVar("Value")


class StopOptions(TypedDict, total=False):
    progress: Annotated[
        Callback | bool | None,
        Option(
            None,
            "True shows a progress bar. A function is called with a `Progress` up to ten times a second. "
            "If it raises, the call stops and passes that exception on, with what it had as the attribute "
            "`result`.",
        ),
    ]
    stop: Annotated[
        threading.Event | None,
        Option(None, "Once this `threading.Event` is set, the call returns what it has."),
    ]


class WatchOptions(StopOptions, total=False):
    on_interrupt: Annotated[
        str,
        Option(
            "warn",
            'Ctrl-C stops the search. Then "warn" returns what it has with a warning, "return" does so '
            'without, and "raise" raises KeyboardInterrupt with that as the attribute `result`, which ends a '
            "loop.",
        ),
    ]


class Watch(NamedTuple):
    progress: Callback | bool | None
    stop: threading.Event | None
    on_interrupt: str | None
    """None leaves Ctrl-C to Python."""


def watch_and_rest(options: Mapping[str, Any]) -> tuple[Watch, Any]:
    """The options of this module, and all the others."""
    rest = {name: value for name, value in options.items() if name not in Watch._fields}
    return Watch(options["progress"], options["stop"], options.get("on_interrupt")), rest


def watched(run: Callable[[threading.Event, Callback], Value], watch: Watch) -> Value:
    """Call `run` with the event that stops it, and the function that it reports to."""
    progress, stop, on_interrupt = watch
    if stop is not None and not callable(getattr(stop, "is_set", None)):
        raise InputError(f"`stop`: must be a threading.Event, and is a {type(stop).__name__}.")
    if on_interrupt is not None:
        choice("on_interrupt", on_interrupt, ("warn", "return", "raise"))
    own = Stop(stop)
    raised: list[BaseException] = []

    def tell(now: Progress) -> None:
        try:
            if not raised:
                show(now)
        except BaseException as error:
            raised.append(error)
            own.set()

    signals = stop_on_interrupt(own) if on_interrupt else contextlib.nullcontext()
    try:
        with signals, shown(progress) as show:
            value = run(own, tell)
    except RunError as error:
        _pass_on(raised, own.interrupts > 0 and on_interrupt == "raise", error.result)
        raise
    _pass_on(raised, own.interrupts > 0 and on_interrupt == "raise", value)
    if own.interrupts and on_interrupt == "warn":
        _warn_of_the_interrupt()
    return value


def _pass_on(raised: list[BaseException], is_interrupted: bool, result: object) -> None:
    if raised or is_interrupted:
        _raise_with(raised[0] if raised else KeyboardInterrupt(), result)


def _raise_with(error: BaseException, result: object) -> NoReturn:
    vars(error)["result"] = result
    raise error


def _warn_of_the_interrupt() -> None:
    """Each time, at the user's own line. `warnings.warn` would mark only the first call of a loop."""
    frame: FrameType = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("refuel_dist."):
        frame = frame.f_back
    warnings.warn_explicit(
        "the call was interrupted, and returns what it had; `on_interrupt='raise'` ends a loop instead.",
        RuntimeWarning,
        frame.f_code.co_filename,
        frame.f_lineno,
        frame.f_globals.get("__name__"),
    )
