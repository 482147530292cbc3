"""The airplane refueling problem: the dropout order that takes the last plane farthest, with a proof.

`__init__.pyi` lists the public names. Each is imported when it is first used, so a program waits only for the
libraries that it needs. Submodules may change from release to release.
"""

import sys as _sys

import lazy_loader as _lazy_loader

if _sys.platform == "win32":
    raise ImportError("refuel-dist does not run on Windows itself; install it inside WSL.")

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
