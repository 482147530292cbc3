"""Options that are declared once, for the library's signatures, their docstrings and the command line.

A table of options is a class whose fields are annotated with an `Option`.
"""

from __future__ import annotations

import functools
import inspect
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, get_type_hints

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    default: Any
    text: str
    """It names other options as keywords in backticks, which the command line turns into flags."""
    metavar: str | None = None
    topic: str | None = None
    """Its heading in `--help`."""


class Keyword(NamedTuple):
    kind: Any
    option: Option


@functools.cache
def keywords_of(*tables: type) -> dict[str, Keyword]:
    hints = (hint for table in tables for hint in get_type_hints(table, include_extras=True).items())
    return {name: Keyword(hint.__origin__, hint.__metadata__[0]) for name, hint in hints}


def takes_options(*tables: type) -> Callable[[Function], Function]:
    """Document the options of these tables in a function's docstring, after its own parameters.

    A function with `**options` takes them all: they appear in its signature, and it gets their defaults.
    """

    def decorate(function: Any) -> Any:
        keywords, signature = keywords_of(*tables), inspect.signature(function)
        if "options" in signature.parameters:
            function = _with_all_keywords(function, signature, keywords)
        taken = [name for name in inspect.signature(function).parameters if name in keywords]
        entries = "".join(_entry(name, keywords[name].option) for name in taken)
        if function.__doc__:
            function.__doc__ = inspect.cleandoc(function.__doc__).replace(
                "\nReturns\n", f"{entries}\nReturns\n"
            )
        return function

    return decorate


def _entry(name: str, option: Option) -> str:
    return f"{name}\n{textwrap.indent(textwrap.fill(option.text, 100), '    ')}\n"


def _with_all_keywords(function: Any, signature: inspect.Signature, keywords: dict[str, Keyword]) -> Any:
    defaults = {name: keyword.option.default for name, keyword in keywords.items()}
    own = [each for each in signature.parameters.values() if each.name != "options"]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=kind)
        for name, (kind, option) in keywords.items()
    ]
    known = {each.name for each in own} | keywords.keys()

    @functools.wraps(function)
    def with_defaults(*arguments: Any, **given: Any) -> Any:
        if unknown := given.keys() - known:
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {min(unknown)!r}")
        return function(*arguments, **(defaults | given))

    with_defaults.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    return with_defaults
