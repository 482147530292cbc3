"""What every long call shares: its progress, and the ways to stop it without losing its result."""

from __future__ import annotations

import threading
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, TypeVar

from refuel_dist.errors import InputError, RunError, choice, warn
from refuel_dist.progress import Callback, Progress
from refuel_dist.progress.outlets import shown
from refuel_dist.support.clock import Stop, stop_on_interrupt
from refuel_dist.support.keywords import keywords_of, option

Value = TypeVar("Value")


@dataclass
class Watch:
    """The context of one long call. Within it, `stopping` ends the search, and `tell` takes its progress."""

    progress: Callback | bool | None = option(
        None,
        "True shows a progress bar. A function is called with a `Progress` up to ten times a second. "
        "If it raises, the call stops and passes that exception on, with what it had as the attribute "
        "`result`.",
    )
    stop: threading.Event | None = option(
        None, "Once this `threading.Event` is set, the call returns what it has."
    )
    on_interrupt: str | None = option(
        "warn",
        'Ctrl-C stops the search. Then "warn" returns what it has with a warning, "return" does so without, '
        'and "raise" raises KeyboardInterrupt with that as the attribute `result`, which ends a loop.',
    )
    """None leaves Ctrl-C to Python."""

    def __post_init__(self) -> None:
        if self.stop is not None and not callable(getattr(self.stop, "is_set", None)):
            raise InputError(f"`stop`: must be a threading.Event, and is a {type(self.stop).__name__}.")
        if self.on_interrupt is not None:
            choice("on_interrupt", self.on_interrupt, ("warn", "return", "raise"))
        self.stopping, self._stack = Stop(self.stop), ExitStack()
        self._raised: BaseException | None = None
        self._result: Any = None

    @classmethod
    def taken_from(cls, keywords: dict[str, Any]) -> Watch:
        """Make a watch of its own keywords, which are taken out of those of a call."""
        return cls(**{name: keywords.pop(name) for name in WATCHING if name in keywords})

    def tell(self, now: Progress) -> None:
        """Show the progress. If the user's function raises, the search is stopped."""
        try:
            if self._raised is None:
                self._show(now)
        except BaseException as error:
            self._raised = error
            self.stopping.set()

    def keep(self, result: Value) -> Value:
        """Note what the call returns, so that an exception that takes its place can carry it."""
        self._result = result
        return result

    def __enter__(self) -> Watch:
        self._show = self._stack.enter_context(shown(self.progress))
        if self.on_interrupt:
            self._stack.enter_context(stop_on_interrupt(self.stopping))
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self._stack.close()
        if error is not None and not isinstance(error, RunError):
            return
        on_interrupt = self.on_interrupt if self.stopping.interrupts else None
        if self._raised or on_interrupt == "raise":
            passed_on = self._raised or KeyboardInterrupt()
            vars(passed_on)["result"] = error.result if error else self._result
            raise passed_on
        if on_interrupt == "warn" and error is None:
            message = "the call was interrupted, and returns what it had"
            warn(f"{message}; `on_interrupt='raise'` ends a loop instead.", RuntimeWarning, each_time=True)


WATCHING = keywords_of(Watch)
