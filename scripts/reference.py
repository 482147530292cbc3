"""Print docs/library.md, which is made from the docstrings. Usage: python scripts/reference.py"""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator
from typing import Any

import refuel_dist

INTRODUCTION = """# Library reference

Every public name of `refuel_dist`. [The guide](guide.md) shows how they go together.
This page is made from the docstrings, by `scripts/reference.py`.
"""


def _is_method(value: Any) -> bool:
    return inspect.isfunction(value) or inspect.ismethod(value)


def public_objects() -> Iterator[tuple[str, Any]]:
    """Functions first, and then each class with its methods."""
    found = {name: getattr(refuel_dist, name) for name in dir(refuel_dist)}
    yield from ((name, each) for name, each in found.items() if inspect.isfunction(each))
    for name, kind in found.items():
        if inspect.isclass(kind):
            yield name, kind
            methods = (each for each in vars(kind) if _is_method(getattr(kind, each)))
            yield from ((f"{name}.{each}", getattr(kind, each)) for each in methods if each[0] != "_")


def parts_of(docstring: str) -> tuple[str, dict[str, dict[str, str]]]:
    """The text before the first section, and each section's entries."""
    summary, *sections = re.split(r"\n+(\w+)\n-+\n", inspect.cleandoc(docstring))
    entries = {
        title: {
            name: " ".join(text.split()) for name, text in re.findall(r"(?m)^(\S.*)\n((?: +.*\n?)+)", body)
        }
        for title, body in zip(sections[::2], sections[1::2], strict=True)
    }
    return summary, entries


def _signature(name: str, value: Any) -> str:
    parameters = [each for each in inspect.signature(value).parameters.values() if each.name != "self"]
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    return f"`{name}{bare}`"


def _section(name: str, value: Any) -> str:
    summary, sections = parts_of(value.__doc__)
    blocks = [f"{'###' if '.' in name else '##'} {name}"]
    if inspect.isroutine(value) or "Parameters" in sections:
        blocks.append(_signature(name, value))
    blocks.append(summary)
    for title, entries in sections.items():
        rows = [f"| `{each.replace(', ', '`, `')}` | {text} |" for each, text in entries.items()]
        blocks.append("\n".join([f"| {title.lower()} | |", "|---|---|", *rows]))
    return "\n\n".join(blocks) + "\n"


def reference() -> str:
    return "\n".join([INTRODUCTION, *(_section(*each) for each in public_objects())])


if __name__ == "__main__":
    print(reference(), end="")
