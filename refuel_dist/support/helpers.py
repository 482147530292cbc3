"""What a helper process of ours must import from."""

from __future__ import annotations

import os
import sys
from pathlib import Path


def python_path() -> str:
    """This process's own path, in its order, so that a helper gets the same release of everything.

    The current folder is left out unless this package lies in it: a stray `numba.py` there must not be run.
    """
    root, here = str(Path(__file__).parents[2]), os.path.abspath(os.curdir)
    folders = [os.path.abspath(each) for each in sys.path if isinstance(each, str)]  # Python skips any other.
    return os.pathsep.join(dict.fromkeys(each for each in (*folders, root) if each != here or each == root))
