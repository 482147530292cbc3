"""The process in which a user's method runs. Its argument is the descriptor of a socket.

It is sent the method, and then one call after another. It answers each in JSON, with "order" and "seconds",
or with "error". While a call imports or compiles, it says so in between, as no time limit pays for it.
"""

from __future__ import annotations

import inspect
import json
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping, Set
from functools import partial
from multiprocessing.connection import Connection
from numbers import Real
from pathlib import Path
from typing import Any

from refuel_dist.support.text import encodable
from refuel_dist.user_methods.chance import Generators
from refuel_dist.user_methods.reads import HEARD, ReadWatcher
from refuel_dist.user_methods.runner import LOADING_SECONDS, Call
from refuel_dist.user_methods.user_method import UserMethod

IDLE_SECONDS = 60.0
"""A worker on a cluster may outlive the run, so this process ends when nothing more is asked of it."""
ALARM_SECONDS = 10.0
"""So long after its time limit it ends itself, in case its parent was killed."""
TELLING_SECONDS = 0.05


def _described(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    ours = str(Path(__file__).parents[1])
    theirs = [frame for frame in frames if not frame.filename.startswith((ours, "<frozen"))]
    theirs = [frame for frame in theirs if Path(frame.filename).name not in ("pkgutil.py", "__init__.py")]
    place = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    text = " ".join(f"{type(error).__name__}: {error}".split())[:500] + place
    return encodable(text)


def _plain(plane: Any) -> str | int | None:
    """Make a plain name or index of a plane; None if it is neither."""
    plane = plane.as_py() if hasattr(plane, "as_py") else plane
    if isinstance(plane, str):
        return str(plane)
    is_whole = isinstance(plane, Real) and not isinstance(plane, bool) and float(plane).is_integer()
    return int(plane) if is_whole else None


def _answer(function: Callable[[], Any], planes: int) -> dict[str, Any]:
    started = time.perf_counter()
    order: Any = function()
    order = getattr(order, "dropout_order", order)  # A result.
    if "drops_out" in (
        order.column_names if hasattr(order, "column_names") else getattr(order, "columns", ())
    ):
        order = order["drops_out"]  # A plan.
    if isinstance(order, str | bytes | Set | Mapping) or not hasattr(order, "__iter__"):
        return {"error": f"returned {'None' if order is None else f'a {type(order).__name__}'}, and no order"}
    plain = [_plain(plane) for _, plane in zip(range(2 * planes + 1), order, strict=False)]
    return {"order": plain, "seconds": time.perf_counter() - started}


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os.killpg(0, signal.SIGKILL)


class _Preparations:
    """Tells the parent when a call imports a module, and when Numba compiles for it."""

    def __init__(self, channel: Connection) -> None:
        self._channel, self._listens_to_numba = channel, False
        self.are_excused = self.were_needed = False
        self._told, self._compiling, self._pid = 0.0, 0, os.getpid()

    def note_an_import(self) -> None:
        self.listen_to_numba()
        if time.monotonic() > self._told + TELLING_SECONDS or not self.were_needed:
            self._tell()

    def listen_to_numba(self) -> None:
        events: Any = sys.modules.get("numba.core.event")  # Its public API for events.
        if self._listens_to_numba or not hasattr(events, "install_recorder"):
            return
        self._listens_to_numba = True
        steps = {"on_start": lambda *_: self._count(1), "on_end": lambda *_: self._count(-1)}
        events.register("numba:compiler_lock", type("Listener", (events.Listener,), steps)())

    def _count(self, change: int) -> None:
        self._compiling += change
        if self._compiling == max(0, change):
            self._tell()

    def _tell(self) -> None:
        is_the_call = threading.current_thread() is threading.main_thread() and os.getpid() == self._pid
        if self.are_excused and is_the_call:
            self.were_needed, self._told = True, time.monotonic()
            self._channel.send_bytes(
                json.dumps({"preparing": "compiling" if self._compiling else "importing"}).encode()
            )


class _Method:
    """The user's method, loaded in the child process."""

    def __init__(self, method: UserMethod, channel: Connection) -> None:
        self._channel, self._generators = channel, Generators()
        self.reads, self._preparations = ReadWatcher(method.bundle), _Preparations(channel)
        sys.addaudithook(self._hear)
        self.reads.watch_the_environment()
        self._generators.seed(0)
        function, self.changes = method.load()
        self._takes_a_seed = _has_a_seed(function, method.keywords)
        self._function = partial(function, **method.keywords)
        self._generators.find_the_methods()
        self._preparations.listen_to_numba()

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "import":
            self._preparations.note_an_import()
        elif event in HEARD:
            self.reads.hear(event, arguments)

    def answer(self, call: Call) -> dict[str, Any]:
        """A call that had to import or compile is made again, and only the second is timed."""
        preparations = self._preparations
        preparations.are_excused, preparations.were_needed = True, False
        answer = self._try(call, LOADING_SECONDS)
        preparations.are_excused = False
        if preparations.were_needed and "error" not in answer:
            self._channel.send_bytes(b'{"preparing": "over"}')
            answer = self._try(call, 0.0)
        return answer

    def _try(self, call: Call, more_seconds: float) -> dict[str, Any]:
        signal.alarm(int(min(call.seconds, 1e8) + more_seconds + ALARM_SECONDS))
        self._generators.seed(call.seed)
        seed = {"seed": call.seed} if self._takes_a_seed else {}
        try:
            return _answer(partial(self._function, call.argument, **seed), call.planes)
        except BaseException as error:
            return {"error": f"raised {_described(error)}"}
        finally:
            signal.alarm(0)


def _has_a_seed(function: Callable[..., Any], keywords: dict[str, Any]) -> bool:
    """Whether it has a parameter `seed` that the user has not fixed. Keywords that it lacks are refused."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return False
    if keywords:
        signature.bind_partial(None, **keywords)
    seed, fixed = signature.parameters.get("seed"), keywords.keys() | getattr(function, "keywords", {}).keys()
    is_a_keyword = seed is not None and seed.kind in (seed.POSITIONAL_OR_KEYWORD, seed.KEYWORD_ONLY)
    return is_a_keyword and "seed" not in fixed


def main(channel: Connection) -> None:
    threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    try:
        method = _Method(channel.recv(), channel)
    except BaseException as error:
        channel.send_bytes(json.dumps({"error": f"cannot be loaded: {_described(error)}"}).encode())
        return
    loaded = {
        "reads": method.reads.take_new(),
        "modules": method.reads.own_modules,
        "changes": method.changes,
    }
    channel.send_bytes(json.dumps(loaded).encode())
    while channel.poll(IDLE_SECONDS):
        try:
            call = channel.recv()
        except EOFError:
            return
        channel.send_bytes(json.dumps(method.answer(call) | {"reads": method.reads.take_new()}).encode())


if __name__ == "__main__":
    os.set_inheritable(descriptor := int(sys.argv.pop()), False)
    main(Connection(descriptor))
