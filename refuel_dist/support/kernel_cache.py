"""Compiled kernels on disk. Whatever is wrong with the cache, the worst that follows is compiling again.

Numba's private parts are used here and in `jit.py` alone, and only where they are found as expected.
"""

from __future__ import annotations

import atexit
import contextlib
import hashlib
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

SHIPPED = Path(__file__).parents[1] / "__pycache__"
_configuring = threading.Lock()


@cache
def _processor() -> str:
    """Numba names its files without a lock, so unlike machines must not share a folder."""
    config: Any = numba.config
    features = ""
    with contextlib.suppress(RuntimeError):
        features = binding.get_host_cpu_features().flatten()
    text = f"{config.CPU_NAME or binding.get_host_cpu_name()} {config.CPU_FEATURES or features}"
    return f"cpu-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def _candidates() -> Iterator[Path]:
    config: Any = numba.config
    yield Path(config.CACHE_DIR or SHIPPED)
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "numba" / "refuel-dist"
    scratch = tempfile.mkdtemp(prefix="refuel-kernels-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    yield Path(scratch)


@cache
def _folders() -> tuple[Path, Path | None]:
    """The folder that is meant, and the first one that can be written: Numba reads from no other."""
    meant = next(_candidates()) / _processor()
    with contextlib.suppress(OSError):
        for folder in (each / _processor() for each in _candidates()):
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return meant, folder
    return meant, None


def cache_on_disk(dispatcher: Any, digest: str, is_bare: bool = False) -> None:
    """`digest` must change whenever the source of the kernel, or of anything that it calls, does.

    A bare kernel counts no references, and so runs without Numba's runtime.
    """
    meant, folder = _folders()
    if folder is None or not hasattr(dispatcher, "enable_caching"):
        return
    config: Any = numba.config
    with _configuring, contextlib.suppress(OSError, RuntimeError):
        if folder != meant and (meant / digest).is_dir() and not (folder / digest).exists():
            _copy(meant / digest, folder / digest)  # A read-only installation that was compiled beforehand.
        configured, config.CACHE_DIR = config.CACHE_DIR, str(folder / digest)
        try:
            dispatcher.enable_caching()
        finally:
            config.CACHE_DIR = configured
    _harden(getattr(dispatcher, "_cache", None), is_bare)


def _copy(source: Path, target: Path) -> None:
    """Without the source's modes, which forbid writing."""
    for path in source.rglob("*.nb?"):
        (copy := target / path.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)


def _harden(store: Any, is_bare: bool) -> None:
    if not all(hasattr(store, name) for name in ("load_overload", "save_overload", "flush")):
        return
    # Before it reads the cache, Numba would import its whole compiler and SciPy, which a bare kernel does not
    # need. That is a third of a small run.
    loaders, save = [store.load_overload], store.save_overload
    if is_bare and hasattr(store, "_load_overload"):
        loaders.insert(0, store._load_overload)

    def load_overload(*arguments: Any) -> Any:
        for load in loaders:
            with contextlib.suppress(Exception):
                return load(*arguments)
        with contextlib.suppress(Exception):
            store.flush()  # The index may be what is damaged.
        return None

    def save_overload(*arguments: Any) -> None:
        with contextlib.suppress(Exception):
            save(*arguments)

    store.load_overload, store.save_overload = load_overload, save_overload
