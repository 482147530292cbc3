"""A digest of all the source that a kernel can depend on, so that an edit never runs stale code.

Numba watches only a kernel's own file. But it also compiles in the kernels that this one calls, and the
values of the constants that it reads. All of those come from modules that the kernel's module imports,
directly or through others.
"""

from __future__ import annotations

import hashlib
import re
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

# Parsing every module would slow each start down. A false match, as in a docstring, only adds a file.
_FROM_IMPORT = re.compile(r"^[ \t]*from +(\.*)([\w.]*) +import +(\([^)]*\)|.*)", re.MULTILINE)
_PLAIN_IMPORT = re.compile(r"^[ \t]*import +(.*)", re.MULTILINE)


class Source(NamedTuple):
    """A module's digest, and the files of the package that it imports."""

    digest: bytes
    imports: frozenset[Path]


@cache
def source_digest(module: str) -> str:
    """Digest the module, and every module of its own package that it imports."""
    path = Path(str(sys.modules[module].__file__))
    root = path.parents[module.count(".") + (path.name == "__init__.py")]
    found, waiting = {path}, [path]
    while waiting:
        new = _source(waiting.pop(), root).imports - found
        found |= new
        waiting += new
    digests = sorted(_source(each, root).digest for each in found)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:12]


@cache
def _source(path: Path, root: Path) -> Source:
    """`root` is the folder that holds the package."""
    content = path.read_bytes()
    text = content.decode(errors="replace")
    package = path.relative_to(root).parts[:-1]
    names = [
        tuple(name.split(".")) for line in _PLAIN_IMPORT.findall(text) for name in re.split("[, ]", line)
    ]
    for dots, module, members in _FROM_IMPORT.findall(text):
        start = package[: len(package) + 1 - len(dots)] if dots else ()
        name = (*start, *filter(None, module.split(".")))
        if name[:1] == package[:1] or not package:
            names += _modules_in(root, name, members)
    own_names = [name for name in names if name[:1] == package[:1] or not package]
    files = frozenset(filter(None, (_file_of(root, name) for name in own_names)))
    return Source(hashlib.sha256(content).digest(), files)


def _modules_in(root: Path, name: tuple[str, ...], members: str) -> list[tuple[str, ...]]:
    """The members of `from name import members` may be modules themselves, if `name` is a package."""
    file = _file_of(root, name)
    if file is None or file.name != "__init__.py":
        return [name]
    return [name, *((*name, member) for member in re.findall(r"\w+", members))]


@cache
def _file_of(root: Path, name: tuple[str, ...]) -> Path | None:
    if not all(map(str.isidentifier, name)) or not name:
        return None
    candidates = root.joinpath(*name[:-1], f"{name[-1]}.py"), root.joinpath(*name, "__init__.py")
    return next(filter(Path.is_file, candidates), None)
