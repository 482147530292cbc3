"""Shortcuts through Numba's private parts. They save waiting, and a kernel runs as fast without them.

Two shorten compiling, and are taken only on the release that they were tested on:

- Numba would optimise every inner function and make machine code for it, and do both again inside each
  caller. It would also optimise each kernel twice. That is left out.
- A function is compiled once for each type, and not once for each constant that it is called with.

The third reads the cache without loading the compiler, on any release that has the method for that.
"""

from __future__ import annotations

import contextlib
from typing import Any

import numba

TESTED_RELEASE = "0.68.1"
"""That of locks/run.txt."""
IS_TESTED = numba.__version__ == TESTED_RELEASE and not getattr(numba.config, "DISABLE_JIT", False)
if IS_TESTED:
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler
    from numba.core.types import unliteral

_Library: Any = JITCodeLibrary if IS_TESTED else object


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
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


def _pipeline_with(library: type) -> type:
    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

    return Pipeline


KERNEL_OPTIONS = {"pipeline_class": _pipeline_with(_OptimisedOnce)} if IS_TESTED else {}
INNER_OPTIONS = {"pipeline_class": _pipeline_with(_OnlyLinked)} if IS_TESTED else {}
"""For `njit`: of a function that Python calls, and of one that only kernels call."""


def ignore_constants(dispatcher: Any) -> None:
    """Compile the function once for each type of argument, whatever constants its callers pass."""
    if IS_TESTED:
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, named: template(tuple(map(unliteral, args)), named)


def load_without_the_compiler(dispatcher: Any) -> None:
    """Skip the import of the whole compiler and of SciPy before a cached kernel is read.

    That import is a third of a small run. If anything goes wrong without it, the usual loader is called.
    """
    store: Any = getattr(dispatcher, "_cache", None)
    if not (hasattr(store, "_load_overload") and hasattr(store, "load_overload")):
        return
    usual_loader = store.load_overload

    def load(*arguments: Any) -> Any:
        with contextlib.suppress(Exception):
            return store._load_overload(*arguments)
        return usual_loader(*arguments)

    store.load_overload = load
