"""The caller's Ray session. In a forked child, Ray still calls the parent's initialised, and would hang."""

from __future__ import annotations

import os
import sys

_inherited = False


def _is_initialised() -> bool:
    return bool(getattr(sys.modules.get("ray"), "is_initialized", bool)())


def has_ray_session() -> bool:
    return not _inherited and _is_initialised()


def _note_fork() -> None:
    global _inherited
    _inherited = _is_initialised()


os.register_at_fork(after_in_child=_note_fork)
