"""What a forked child must not take over from this process.

Ray still calls the parent's session initialised there, and would hang. And an inherited socket or lock would
keep Ray running, and the run folder taken, after the parent is killed.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_inherited = False
_private: set[int] = set()


def _is_initialised() -> bool:
    return bool(getattr(sys.modules.get("ray"), "is_initialized", bool)())


def has_ray_session() -> bool:
    """Say whether this very process has called `ray.init()`. A forked child cannot use its parent's."""
    return not _inherited and _is_initialised()


def is_on_a_ray_worker() -> bool:
    """Say whether the caller is itself a task or an actor."""
    if not has_ray_session():
        return False
    ray = sys.modules["ray"]
    return getattr(getattr(ray.get_runtime_context(), "worker", None), "mode", None) == ray.WORKER_MODE


@contextmanager
def kept_from_children(*descriptors: int) -> Iterator[None]:
    """Within this context, a forked child does not keep these file descriptors."""
    _private.update(descriptors)
    try:
        yield
    finally:
        _private.difference_update(descriptors)


def _note_fork() -> None:
    global _inherited
    _inherited = _is_initialised()
    for descriptor in _private:  # The number stays taken, as some object of the parent's still has it.
        nothing = os.open(os.devnull, os.O_RDWR)
        os.dup2(nothing, descriptor, inheritable=False)
        os.close(nothing)
    _private.clear()


os.register_at_fork(after_in_child=_note_fork)
