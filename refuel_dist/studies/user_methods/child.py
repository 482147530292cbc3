"""The process in which a user's method runs. Its argument is the descriptor of a socket.

It is sent the method, and then one fleet after another. It answers each in JSON, with "order" and "seconds",
or with "error".
"""

from __future__ import annotations

import json
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping, Set
from multiprocessing.connection import Connection
from numbers import Real
from pathlib import Path
from typing import Any

from refuel_dist.fleet import Fleet

IDLE_SECONDS = 60.0
"""A worker on a cluster may outlive the run, so this process ends when nothing more is asked of it."""
ALARM_SECONDS = 10.0
"""So long after its time limit it ends itself, in case its parent was killed."""


def _described(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    ours = str(Path(__file__).parents[2])
    theirs = [frame for frame in frames if not frame.filename.startswith((ours, "<frozen"))]
    theirs = [frame for frame in theirs if Path(frame.filename).name not in ("pkgutil.py", "__init__.py")]
    place = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    return " ".join(f"{type(error).__name__}: {error}".split())[:500] + place


def _plain(plane: Any) -> str | int | None:
    """Make a plain name or index of a plane; None if it is neither."""
    plane = plane.as_py() if hasattr(plane, "as_py") else plane
    if isinstance(plane, str):
        return str(plane)
    is_whole = isinstance(plane, Real) and not isinstance(plane, bool) and float(plane).is_integer()
    return int(plane) if is_whole else None


def _answer(function: Callable[[Fleet], Any], fleet: Fleet) -> dict[str, Any]:
    started = time.perf_counter()
    order: Any = function(fleet)
    order = getattr(order, "dropout_order", order)  # A result.
    if "drops_out" in (
        order.column_names if hasattr(order, "column_names") else getattr(order, "columns", ())
    ):
        order = order["drops_out"]  # A plan.
    if isinstance(order, str | bytes | Set | Mapping) or not hasattr(order, "__iter__"):
        return {"error": f"returned {'None' if order is None else f'a {type(order).__name__}'}, and no order"}
    planes = [_plain(plane) for _, plane in zip(range(2 * len(fleet) + 1), order, strict=False)]
    return {"order": planes, "seconds": time.perf_counter() - started}


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os.killpg(0, signal.SIGKILL)


def main(channel: Connection) -> None:
    threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    try:
        function = channel.recv().load()
    except BaseException as error:
        channel.send_bytes(json.dumps({"error": f"cannot be loaded: {_described(error)}"}).encode())
        return
    channel.send_bytes(b"{}")
    while channel.poll(IDLE_SECONDS):
        try:
            fleet, seconds = channel.recv()
        except EOFError:
            return
        signal.alarm(int(min(seconds, 1e8) + ALARM_SECONDS))
        try:
            answer = _answer(function, fleet)
        except BaseException as error:
            answer = {"error": f"raised {_described(error)}"}
        signal.alarm(0)
        channel.send_bytes(json.dumps(answer).encode())


if __name__ == "__main__":
    os.set_inheritable(descriptor := int(sys.argv.pop()), False)
    main(Connection(descriptor))
