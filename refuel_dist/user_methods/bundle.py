"""The source of the user's own modules, so that a node needs none of their files.

A module is the user's own if it lies outside the standard library and the installed packages.
"""

from __future__ import annotations

import ast
import contextlib
import importlib.abc
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any, NamedTuple

from refuel_dist.support.import_path import others_can_write


class ModuleSource(NamedTuple):
    """The source of one of the user's modules."""

    path: str
    """On the driver. It becomes `__file__`, so data beside the module is found where the folder exists."""
    content: bytes
    is_package: bool


@cache
def _installed_folders() -> list[Path]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[1])]
    return [Path(folder).resolve() for folder in folders]


@lru_cache(4096)
def is_own(path: str) -> bool:
    """Clusters often put further packages on PYTHONPATH, in folders with the usual names."""
    resolved = Path(path).resolve()
    is_a_package = not {"site-packages", "dist-packages"}.isdisjoint(resolved.parts)
    return not is_a_package and not any(map(resolved.is_relative_to, _installed_folders()))


def imports_in(content: bytes, package: str) -> Iterator[str]:
    """Every module that this source may import, inside functions too."""
    try:
        nodes = list(ast.walk(ast.parse(content)))
    except (SyntaxError, ValueError):  # Loading the method will report it.
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
            module = ".".join(filter(None, [*start, node.module]))
            yield from (f"{module}.{alias.name}" for alias in node.names)


@dataclass
class Bundle:
    """It is also an import hook, which serves its modules before any on the disk."""

    search_path: list[str]
    modules: dict[str, ModuleSource] = field(default_factory=dict)
    folder: str = field(default_factory=os.getcwd)
    """The driver's. A node that has it too runs the method there."""
    spares: dict[str, ModuleSource] = field(default_factory=dict)
    """Modules that the method finds in a way of its own. They serve a node on which that way fails."""

    def add_spares(self, files: dict[str, str]) -> None:
        for name, path in files.items():
            with contextlib.suppress(OSError):
                if path.endswith(".py"):
                    self.spares[name] = ModuleSource(
                        path, Path(path).read_bytes(), Path(path).name == "__init__.py"
                    )

    def add_file(self, name: str, path: str) -> None:
        """Add a module's source, and the user's modules that it imports."""
        content, is_package = Path(path).read_bytes(), Path(path).name == "__init__.py"
        self.modules[name] = ModuleSource(path, content, is_package)
        self.add(imports_in(content, name if is_package else name.rpartition(".")[0]))

    def add(self, names: Iterable[str]) -> None:
        """Add those modules that are the user's own, with their packages and all that they import."""
        for name in names:
            parts, folders = name.split("."), self.search_path
            for depth in range(1, len(parts) + 1):
                if not (folders := self._add_one(".".join(parts[:depth]), folders)):
                    break

    def _add_one(self, name: str, folders: list[str]) -> list[str]:
        """Returns the folders of its submodules."""
        last_part = name.rpartition(".")[2]
        if name in sys.stdlib_module_names or not last_part.isidentifier() or name == "__main__":
            return []
        spec = PathFinder.find_spec(last_part, folders)
        if spec is None:
            return []
        own_folders = list(filter(is_own, _folders_of(spec, folders)))
        if name not in self.modules:
            if spec.origin and spec.origin.endswith(".py") and is_own(spec.origin):
                self.add_file(name, spec.origin)
            elif spec.origin is None and own_folders and name != "refuel_dist":  # It has no __init__.py.
                self.modules[name] = ModuleSource(str(Path(own_folders[0], "__init__.py")), b"", True)
        return own_folders

    def install(self) -> None:
        """Let this process import the bundled modules, from the user's folder if that is here."""
        with contextlib.suppress(OSError):
            os.chdir(self.folder)
        sys.meta_path.insert(0, self)
        # These serve what the bundle lacks, such as compiled modules.
        folders = [folder for folder in self.search_path if folder not in sys.path]
        sys.path += [folder for folder in folders if not others_can_write(folder)]
        sys.meta_path.append(_OwnFiles([folder for folder in folders if others_can_write(folder)]))
        sys.meta_path.append(Bundle([], self.spares))

    def find_spec(self, name: str, _path: Sequence[str] | None, _target: Any = None) -> ModuleSpec | None:
        if (source := self.modules.get(name)) is None:
            return None
        folders = [str(Path(source.path).parent)] if source.is_package else None
        return importlib.util.spec_from_file_location(
            name, source.path, loader=_Loader(source), submodule_search_locations=folders
        )


@dataclass
class _OwnFiles:
    """Finds modules in folders that others can write to, but only those that belong to this user."""

    folders: list[str]

    def find_spec(self, name: str, path: Sequence[str] | None, _target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, self.folders) if path is None else None
        if spec is None:
            return None
        places = [*filter(None, [spec.origin]), *(spec.submodule_search_locations or ())]
        return spec if all(os.lstat(place).st_uid == os.geteuid() for place in places) else None


def _folders_of(spec: ModuleSpec, parents: list[str]) -> list[str]:
    if spec.submodule_search_locations is None:
        return []
    if spec.origin:
        return [str(Path(spec.origin).parent)]
    return [str(folder) for parent in parents if (folder := Path(parent, spec.name).absolute()).is_dir()]


class _Loader(importlib.abc.SourceLoader):
    """Imports a module from source that was sent along."""

    def __init__(self, source: ModuleSource) -> None:
        self._source = source

    def get_filename(self, _name: str) -> str:
        return self._source.path

    def get_data(self, path: str) -> bytes:
        return self._source.content if path == self._source.path else Path(path).read_bytes()

    def is_package(self, _name: str) -> bool:
        return self._source.is_package
