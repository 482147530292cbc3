"""A user's method: how people name it, and a form of it that can be sent to any node.

A text such as `greedy,mine.py:grasp(alpha=0.2)` is only parsed. No value in it is ever run as code.
"""

from __future__ import annotations

import ast
import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from refuel_dist.errors import InputError
from refuel_dist.user_methods.bundle import Bundle

if TYPE_CHECKING:
    from refuel_dist.user_methods.digest import ModuleState

FILE_MODULE = "refuel_user_method"
"""The name of a file's module, if its own name is taken or is no identifier."""

BARE_WORD = re.compile(r"[\w./:+~-]+")
OWN_FUNCTION = re.compile(r"[\w./~-]+:[\w.]+\(.*\)", re.S)
"""With keywords of its own, as a rounding in the brackets of the scheme may have."""
TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|.""", re.S)


@dataclass(frozen=True)
class UserMethod:
    """A user's function in a form that another process can load."""

    label: str
    bundle: Bundle
    function: str | bytes
    """MODULE:FUNCTION, or a pickle."""
    digest: str
    """Changes with the function, its keywords, and any of the user's own modules that it imports."""
    state: ModuleState | None = None
    """For a function that the caller holds."""
    keywords: dict[str, Any] = field(default_factory=dict)

    def load(self) -> tuple[Callable[..., Any], str]:
        """Return the function, and a digest of what the caller had changed in its modules.

        This runs the user's code, so only the method's own process calls it.
        """
        self.bundle.install()
        changes = ""
        if self.state:
            from refuel_dist.user_methods.digest import restore

            changes = restore(self.state)
        function = (
            resolve_name(self.function) if isinstance(self.function, str) else pickle.loads(self.function)
        )
        if not callable(function):
            raise TypeError(f"it is a {type(function).__name__}, and no function")
        return function, changes

    def changed_by(self, changes: object) -> UserMethod:
        """Return the method with a digest that also covers these changes."""
        return replace(self, digest=hashlib.sha256(repr((self.digest, changes)).encode()).hexdigest()[:16])

    def with_keywords(self, keywords: dict[str, Any]) -> UserMethod:
        """Return the method that is called with these keywords."""
        return replace(self.changed_by(sorted(keywords.items())), keywords=keywords) if keywords else self


def _search_path(*first: str) -> list[str]:
    return list(
        dict.fromkeys(
            map(os.path.abspath, [*first, *(each for each in sys.path if isinstance(each, str)), os.curdir])
        )
    )


def _digest(own: bytes, bundle: Bundle) -> str:
    sources = [(name, source.content) for name, source in sorted(bundle.modules.items())]
    return hashlib.sha256(repr((own, sources)).encode()).hexdigest()[:16]


def method_named(label: str, location: str, option: str = "method") -> UserMethod:
    """Make a method of the function at `location`, which is FILE.py:FUNCTION or MODULE:FUNCTION."""
    module, _, name = location.rpartition(":")
    if not module.endswith(".py"):
        bundle = Bundle(_search_path(os.curdir))
        bundle.add([module])
        own = location.encode() + (b"" if module in bundle.modules else _installed_source(module))
        return UserMethod(label, bundle, location, _digest(own, bundle))
    path = Path(module).expanduser().absolute()
    bundle = Bundle(_search_path(str(path.parent)))
    is_taken = path.stem in sys.stdlib_module_names or path.stem in ("numpy", "refuel_dist", "__init__")
    module = FILE_MODULE if is_taken or not path.stem.isidentifier() else path.stem
    try:
        bundle.add_file(module, str(path))
    except OSError as error:
        raise InputError(f"`{option}`: {error.filename} cannot be read ({error.strerror}).") from None
    return UserMethod(label, bundle, f"{module}:{name}", _digest(name.encode(), bundle))


def _installed_source(module: str) -> bytes:
    """An installed module is not shipped, but a new release of it is a changed method."""
    relative = Path(*module.split("."))
    files = (
        Path(folder, each) for folder in sys.path for each in (f"{relative}.py", relative / "__init__.py")
    )
    return next((file.read_bytes() for file in files if file.is_file()), b"")


def method_of_function(label: str, function: Callable[..., Any], option: str = "method") -> UserMethod:
    """Make a method of a user's function, which can then be sent to other processes."""
    import cloudpickle

    from refuel_dist.user_methods.digest import describe, state_of

    try:
        pickled, description = cloudpickle.dumps(function), describe(function)
    except Exception as error:
        raise InputError(f"`{option}`: {label!r} cannot be sent to another process ({error}).") from None
    bundle = Bundle(_search_path(*filter(None, map(_root_of, sorted(description.modules)))))
    bundle.add(sorted(description.modules))
    digest = _digest(description.digest, bundle)
    return UserMethod(label, bundle, pickled, digest, state_of(bundle.modules))


def _root_of(module: str) -> str | None:
    """The folder that a loaded module was imported from, if that is no longer on the path."""
    file = getattr(sys.modules.get(module.partition(".")[0]), "__file__", None)
    if not file:
        return None
    root = str(Path(file).parents[Path(file).name == "__init__.py"])
    return None if root in sys.path else root


def split_at_commas(text: str) -> list[str]:
    """Leave the commas alone that stand inside brackets or quotes."""
    pieces, depth = [""], 0
    for token in TOKEN.findall(text):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and depth <= 0:
            pieces.append("")
        else:
            pieces[-1] += token
    return [piece.strip() for piece in pieces]


def name_and_keywords(text: str, option: str = "method") -> tuple[str, dict[str, Any]]:
    """Take the keywords out of a name's brackets. `option` is the one that the text was given to."""
    if not (match := re.fullmatch(r"(\w+|[^=]*?:[\w.]+)\s*\((.*)\)", text, re.S)):
        if text.count("(") != text.count(")"):
            raise InputError(f"`{option}`: the brackets of {text!r} do not match.")
        return text, {}
    keywords: dict[str, Any] = {}
    for piece in filter(None, split_at_commas(match[2])):
        name, _, value = (part.strip() for part in piece.partition("="))
        if not (name.isidentifier() and value) or name in keywords:
            raise InputError(f"`{option}`: in {text!r}, write each keyword once, as name=value.")
        keywords[name] = _value_of(value, text, option)
    return match[1], keywords


def _value_of(value: str, text: str, option: str) -> Any:
    try:
        return ast.literal_eval(value)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        if not (BARE_WORD.fullmatch(value) or OWN_FUNCTION.fullmatch(value)):
            raise InputError(
                f"`{option}`: in {text!r}, {value!r} is neither a literal nor a bare word."
            ) from None
    return {"inf": float("inf"), "true": True, "false": False}.get(value, value)
