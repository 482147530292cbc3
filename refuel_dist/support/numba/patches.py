"""The one place that uses Numba's private parts. They are used only on releases that they were tested on.

Any other release, and any run with REFUEL_PLAIN_NUMBA=1, gets plain `njit`. That gives the same answers, but
compiles for longer and runs more slowly. To add a release here, run the whole test suite on it.

The patches do five things:

- Kernels count no references, as they never allocate: callers hand them their work space.
- Numba would optimise every inner function and make machine code for it, and do both again inside each
  caller. It would also optimise each kernel twice. That is nearly half of its time, and is left out.
- A kernel's copies of the functions that it calls are private to it. Numba passes seven words for each array
  of a named tuple, and LLVM can then drop those that are not read.
- A function is compiled once for each type, and not once for each constant that it is called with.
- The cache is read without loading the compiler, survives any damage, and lets only one process compile.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numba

TESTED_RELEASES = ("0.61.0", "0.68.1")
"""Those of locks/lowest.txt and locks/run.txt."""
ARE_ACTIVE = (
    numba.__version__ in TESTED_RELEASES
    and os.environ.get("REFUEL_PLAIN_NUMBA", "0") in ("", "0")
    and not getattr(numba.config, "DISABLE_JIT", False)
)
if ARE_ACTIVE:
    from llvmlite.binding import Linkage
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.types import unliteral

_Library: Any = JITCodeLibrary if ARE_ACTIVE else object


class _WithoutEnvironment:
    """A code generator for a function that has no machine code, in which to store its environment."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, *_: object) -> None:
        pass


class _OnlyLinked(_Library):
    """The code of a function that is only ever linked into its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, _name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> _WithoutEnvironment:
        return _WithoutEnvironment(self._codegen)


class _OptimisedOnce(_Library):
    """The code of a kernel."""

    def __init__(self, generator: Any, name: str) -> None:
        super().__init__(generator, name)
        self.enable_object_caching()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        if numba.__version__ == "0.61.0":  # Its passes cannot be run apart.
            super()._optimize_final_module()
        else:
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)


def _pipeline_with(library: type) -> type:
    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

    return Pipeline


KERNEL_OPTIONS: dict[str, Any] = {}
INNER_OPTIONS: dict[str, Any] = {}
"""For `njit`: of a function that Python calls, and of one that only kernels call."""
if ARE_ACTIVE:
    _BARE = {"_nrt": False, "no_cfunc_wrapper": True}
    KERNEL_OPTIONS = _BARE | {"pipeline_class": _pipeline_with(_OptimisedOnce)}
    INNER_OPTIONS = _BARE | {"pipeline_class": _pipeline_with(_OnlyLinked), "no_cpython_wrapper": True}


def ignore_constants(dispatcher: Any) -> None:
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, named: template(tuple(map(unliteral, args)), named)


def guard_the_cache(dispatcher: Any, take_turn: Callable[[], AbstractContextManager[object]]) -> None:
    """Make a kernel's cache quick and safe. A process that misses the kernel compiles it within its turn."""
    store, load_or_compile, turn = dispatcher._cache, dispatcher.compile, contextlib.ExitStack()
    if not hasattr(store, "_load_overload"):  # No folder could be written, so it has no cache.
        return
    # The public loader first imports the whole compiler and SciPy, which is a third of a small run.
    loaders, save = (store._load_overload, store.load_overload), store.save_overload

    def load(*arguments: Any) -> Any:
        for loader in loaders:
            with contextlib.suppress(Exception):
                return loader(*arguments)
        with contextlib.suppress(Exception):
            store.flush()  # The index may be what is damaged.
        return None

    def load_or_take_turn(*arguments: Any) -> Any:
        if (loaded := load(*arguments)) is not None:
            return loaded
        turn.enter_context(take_turn())
        return load(*arguments)  # Another process may have compiled it meanwhile.

    def save_if_possible(*arguments: Any) -> None:
        with contextlib.suppress(Exception):
            save(*arguments)

    def compile_in_turn(signature: Any) -> Any:
        with global_compiler_lock, turn:
            return load_or_compile(signature)

    store.load_overload, store.save_overload = load_or_take_turn, save_if_possible
    dispatcher.compile = compile_in_turn
