"""What a `method` argument names: methods of ours, and the user's own."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from refuel_dist.errors import InputError
from refuel_dist.methods import METHODS
from refuel_dist.user_methods.runner import Runner, runner_of
from refuel_dist.user_methods.user_method import name_and_keywords, split_at_commas

OneMethod = str | Callable[..., Any]
Methods = OneMethod | Mapping[str, OneMethod] | Iterable[OneMethod | Mapping[str, OneMethod]]


class Chosen(NamedTuple):
    """A method that the user has named, with its label and its own options."""

    label: str
    name: str | None
    """In the table of our methods."""
    runner: Runner | None
    """For a user's method."""
    options: Mapping[str, Any] = {}
    """For one of ours."""


def choose_methods(methods: Methods) -> list[Chosen]:
    """Understand the argument `method`, and give each method a label of its own."""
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
        yield from ((each.strip(), each.strip()) for each in split_at_commas(methods))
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
    name, keywords = name_and_keywords(method) if isinstance(method, str) else ("", {})
    if name in METHODS:
        return Chosen(label, name, None, keywords)
    if runner := runner_of(label, method, "method"):
        return Chosen(label, None, runner)
    raise InputError(
        f"`method`: {method!r} is unknown; choose from {', '.join(METHODS)}, "
        "or give FILE.py:FUNCTION or MODULE:FUNCTION."
    )


def checked_options(chosen: Chosen, known: Collection[str]) -> dict[str, Any]:
    """Give the options in a method's brackets, if they are all among those known."""
    for name, value in chosen.options.items():
        if name not in known:
            offer = f"choose from {', '.join(known)}" if known else "it takes none here"
            raise InputError(f"`method`: {chosen.label} has no option {name!r}; {offer}.")
        if name in ("polish", "unaided") and not isinstance(value, bool):
            raise InputError(f"`method`: in {chosen.label}, {name} must be True or False.")
    return dict(chosen.options)
