"""Options that are declared once, for the library's signatures, their docstrings and the command line.

A table of options is a dataclass whose fields are made by `option`.
"""

from __future__ import annotations

import functools
import inspect
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    """How one keyword of the library is described, and how it becomes a flag."""

    default: Any
    text: str
    """It names other options as keywords in backticks, which the command line turns into flags."""
    metavar: str | None = None
    """An option with none is a switch."""
    topic: str | None = None
    """Its heading in `--help`."""
    kind: type = str
    """What the command line makes of its value."""


Keywords = dict[str, Option]


def option(
    default: Any, text: str, metavar: str | None = None, topic: str | None = None, kind: type = str
) -> Any:
    """Declare a field of a table of options."""
    return field(default=default, metadata={"option": Option(default, text, metavar, topic, kind)})


def keywords_of(table: Any, *names: str, but: tuple[str, ...] = ()) -> Keywords:
    """Select the options of a table: those named, or else all `but` some."""
    declared = {each.name: each.metadata["option"] for each in fields(table) if each.metadata}
    return {name: declared[name] for name in names or declared if name not in but}


def takes_options(keywords: Keywords) -> Callable[[Function], Function]:
    """Document these options in a function's docstring, after its own parameters.

    A function with `**keywords` takes them all and no others, and its signature shows them.
    """

    def decorate(function: Any) -> Any:
        if "keywords" in inspect.signature(function).parameters:
            function = _with_keywords(function, keywords)
        taken = [name for name in inspect.signature(function).parameters if name in keywords]
        texts = (textwrap.indent(textwrap.fill(keywords[name].text, 100), "    ") for name in taken)
        entries = "".join(f"{name}\n{text}\n" for name, text in zip(taken, texts, strict=True))
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace(
            "\nReturns\n", f"{entries}\nReturns\n"
        )
        return function

    return decorate


def _with_keywords(function: Any, keywords: Keywords) -> Any:
    signature = inspect.signature(function)
    parameters = {name: each for name, each in signature.parameters.items() if name != "keywords"}
    for name, each in keywords.items():
        parameters.setdefault(
            name, inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=each.default)
        )

    @functools.wraps(function)
    def checked(*arguments: Any, **given: Any) -> Any:
        if unknown := given.keys() - parameters.keys():
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {min(unknown)!r}")
        return function(*arguments, **given)

    checked.__signature__ = signature.replace(parameters=list(parameters.values()))  # type: ignore[attr-defined]
    return checked
