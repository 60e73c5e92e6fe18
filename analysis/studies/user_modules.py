"""The modules behind an import path: their key, and a sweep's private copies of them.

Each sweep imports the user's modules anew, from the very text that it keyed, since a notebook or a
lasting worker may hold older ones. The user's own copies are put back untouched when it ends.
"""

import ast
import copy
import hashlib
import importlib.util
import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from socwelfare.analysis.studies.environment import file_digest, is_library
from socwelfare.analysis.studies.opened_files import Reads, recording
from socwelfare.errors import InputError
from socwelfare.online.catalogue import import_object, is_table, searching


def _find(name: str) -> ModuleSpec | None:
    """Where `import name` would look, without running the packages on the way."""
    package = name.rpartition(".")[0]
    parent = _find(package) if package else None
    places = parent.submodule_search_locations if parent else None
    if places or not package:
        for finder in sys.meta_path:
            if finder is _IMPORTS or not hasattr(finder, "find_spec"):
                continue
            # A package without __init__.py looks its parent up in sys.modules.
            with suppress(KeyError):
                if spec := finder.find_spec(name, places):
                    return spec
    # It may have been found on a path that the user's code added.
    return getattr(sys.modules.get(name), "__spec__", None)


def _location(spec: ModuleSpec) -> str | None:
    return spec.origin or next(iter(spec.submodule_search_locations or ()), None)


def _imported_names(source: bytes, package: str) -> Iterator[str]:
    """All that a module's import statements may load, even inside its functions."""
    try:
        tree = ast.parse(source)
    except SyntaxError:  # Importing it will say so, with the line.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                home = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (home, *(f"{home}.{alias.name}" for alias in node.names))


def _users_modules(start: str) -> dict[str, tuple[ModuleSpec, bytes]]:
    """A module and the user's modules that it imports, at any depth, each with its source."""
    modules, waiting, seen = {}, [start], {"", "__main__"}
    for name in waiting:
        if name in seen:
            continue
        seen.add(name)
        top = name.partition(".")[0]
        # A neighbour named like a loaded library, say random.py, does not shadow that.
        loaded = getattr(sys.modules.get(top), "__file__", None)
        if top != start.partition(".")[0] and loaded and is_library(top, loaded):
            continue
        spec = _find(name)
        if spec and (location := _location(spec)) and not is_library(name, location):
            source = Path(spec.origin).read_bytes() if spec.origin else b""
            modules[name] = spec, source
            waiting += [name.rpartition(".")[0], *_imported_names(source, spec.parent or "")]
    return modules


def source_digests(name: str) -> dict[str, str]:
    """The digest of a module's source and of each of the user's behind it, by their names."""
    return {
        module: hashlib.sha256(source).hexdigest()[:32]
        for module, (_, source) in sorted(_users_modules(name).items())
    }


class _KeyedLoader(SourceFileLoader):
    """Runs the text that was keyed. Cached bytecode can miss an edit within the same second."""

    def __init__(self, name: str, path: str, source: bytes) -> None:
        super().__init__(name, path)
        self.source, self.reads = source, Reads()

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.source, self.path)

    def exec_module(self, module: ModuleType) -> None:
        with recording() as self.reads:
            super().exec_module(module)


class _PrivateImports:
    """A finder that serves one sweep's copies, while it holds the user's own aside."""

    def __init__(self) -> None:
        self.sweep = ""
        self._specs, self._set_aside = dict[str, ModuleSpec](), dict[str, ModuleType]()
        self.digests = dict[str, dict[str, str]]()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return self._specs.get(name)

    def _loaded_within(self, name: str) -> list[str]:
        return [loaded for loaded in list(sys.modules) if f"{loaded}.".startswith(f"{name}.")]

    def take_over(self, start: str) -> None:
        """From now on, a module and the user's behind it are imported from their present text."""
        new = {
            name: entry for name, entry in _users_modules(start).items() if name not in self._specs
        }
        for name in new:
            for loaded in self._loaded_within(name):
                module = sys.modules.pop(loaded)
                # Within a package that is a copy already, so is all that has been loaded.
                if name.partition(".")[0] in new:
                    self._set_aside[loaded] = module
        for name, (spec, source) in new.items():
            if spec.origin:
                spec = copy.copy(spec)
                spec.loader = _KeyedLoader(name, str(spec.origin), source)
            self._specs[name] = spec
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def reads(self, name: str) -> Reads:
        """What a module read as it was imported."""
        loader = self._specs[name].loader if name in self._specs else None
        return loader.reads if isinstance(loader, _KeyedLoader) else Reads()

    def begin(self, sweep: str) -> None:
        """Drop the copies of the last sweep, and put the user's own back."""
        for name in self._specs:
            for loaded in self._loaded_within(name):
                del sys.modules[loaded]
        sys.modules.update(self._set_aside)
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        self.sweep, self._specs, self._set_aside, self.digests = sweep, {}, {}, {}
        importlib.invalidate_caches()


_IMPORTS = _PrivateImports()


def join_sweep(sweep: str) -> None:
    """A worker outlives a sweep, and keeps its copies until a task of another comes."""
    if _IMPORTS.sweep != sweep:
        _IMPORTS.begin(sweep)


@contextmanager
def private_imports(sweep: str) -> Iterator[None]:
    """Within the block, import paths lead to fresh copies of the user's modules."""
    _IMPORTS.begin(sweep)
    try:
        yield
    finally:
        _IMPORTS.begin("")


def _module_digests(path: str, folder: Path) -> dict[str, str]:
    name = path.partition(":")[0]
    with searching(path, folder):
        _IMPORTS.take_over(name)
    home = inspect.getmodule(import_object(path, folder))
    # Again, since importing may have added to the paths on which modules are found.
    with searching(path, folder):
        digests = source_digests(name)
    if not (digests or getattr(sys.modules[name], "__file__", None)):
        raise InputError(
            f"{path!r} is in no file, so its results could not be told from stale ones"
        )
    for module in sys.modules[name], home:
        if module and module.__name__ not in digests and getattr(module, "__file__", None):
            digests[module.__name__] = file_digest(Path(str(module.__file__)))
    return digests


def files_key(path: str, folder: Path) -> dict[str, str]:
    """A key that changes with a curve's table, or with the modules behind an import path."""
    if is_table(path):
        return {path: file_digest(folder / path)}
    if path not in _IMPORTS.digests:
        _IMPORTS.digests[path] = _module_digests(path, folder)
    return _IMPORTS.digests[path]


def reads_on_import(path: str) -> Iterator[Reads]:
    """What the modules behind an import path read as they were imported."""
    return map(_IMPORTS.reads, _IMPORTS.digests.get(path, ()))
