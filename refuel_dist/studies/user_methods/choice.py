"""What a `method` argument names: methods of ours, and the user's own."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from refuel_dist.errors import InputError
from refuel_dist.methods import METHODS
from refuel_dist.studies.user_methods.runner import Runner
from refuel_dist.studies.user_methods.user_method import method_named, method_of_function

OneMethod = str | Callable[..., Any]
Methods = OneMethod | Mapping[str, OneMethod] | Iterable[OneMethod | Mapping[str, OneMethod]]


class Chosen(NamedTuple):
    label: str
    name: str | None
    """In the table of our methods."""
    runner: Runner | None
    """For a user's method."""


def choose_methods(methods: Methods) -> list[Chosen]:
    by_label: dict[str, Any] = {}
    for label, method in _labelled(methods):
        if by_label.setdefault(label, method) != method:
            raise InputError(
                f"`method`: two methods have the label {label!r}; give a mapping with their labels."
            )
    if not by_label:
        raise InputError("`method`: names no method.")
    return [_chosen(label, method) for label, method in by_label.items()]


def _labelled(methods: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(methods, str):
        yield from ((each.strip(), each.strip()) for each in methods.split(","))
    elif isinstance(methods, Mapping):
        yield from ((str(label), method) for label, method in methods.items())
    elif isinstance(methods, Iterable) and not callable(methods):
        for each in methods:
            yield from _labelled(each)
    else:
        yield getattr(methods, "__name__", type(methods).__name__), methods


def _chosen(label: str, method: Any) -> Chosen:
    if label in METHODS and method != label:
        raise InputError(f"`method`: {label!r} is the name of one of ours; give yours another label.")
    if callable(method):
        return Chosen(label, None, Runner(method_of_function(label, method)))
    if isinstance(method, str) and method in METHODS:
        return Chosen(label, method, None)
    if isinstance(method, str) and all(method.rpartition(":")):
        return Chosen(label, None, Runner(method_named(label, method)))
    raise InputError(
        f"`method`: {method!r} is unknown; choose from {', '.join(METHODS)}, "
        "or give FILE.py:FUNCTION or MODULE:FUNCTION."
    )
