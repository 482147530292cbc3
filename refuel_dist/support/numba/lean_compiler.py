"""Spare Numba two kinds of work that our kernels do not need. Together they are nearly half of its time.

It optimises every inner function and makes machine code for it, and does both again inside each caller. And
it optimises each kernel twice, the first time to remove reference counts, of which ours have none.

This takes private parts of Numba. Where they are not as expected, it compiles in its own way.
"""

from __future__ import annotations

from typing import Any

from numba.core import codegen
from numba.core.compiler import Compiler

_REPLACED = (
    "_optimize_final_module",
    "_finalize_final_module",
    "_ensure_finalized",
    "get_pointer_to_function",
    "codegen",
)
_Library: Any = getattr(codegen, "JITCodeLibrary", object)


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
        try:
            passes, builder = self._codegen._module_pass_manager()
        except (AttributeError, TypeError):  # Numba before 0.62.
            super()._optimize_final_module()
        else:
            passes.run(self._final_module, builder)


def _options_with(library: type) -> dict[str, Any]:
    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

    return {"pipeline_class": Pipeline} if all(hasattr(_Library, name) for name in _REPLACED) else {}


KERNEL_OPTIONS = _options_with(_OptimisedOnce)
INNER_OPTIONS = _options_with(_OnlyLinked) | {"no_cpython_wrapper": True}
