"""The key of an import path, and making sure that the code which runs is the code it names."""

import ast
import importlib.util
import inspect
import sys
from contextlib import suppress
from pathlib import Path

from socwelfare.analysis.studies.environment import file_digest
from socwelfare.analysis.studies.fingerprint import in_library
from socwelfare.errors import InputError
from socwelfare.policies.catalogue import import_object, is_table, searching

# The file and content of each module as it was last run here.
_LOADED: dict[str, tuple[str, str]] = {}


def _keep_in_package(name: str) -> None:
    """Python binds a module to its package only on its first import."""
    for own in [own for own in sys.modules if name in (own, own.rpartition(".")[0])]:
        package, _, last = own.rpartition(".")
        if package in sys.modules:
            setattr(sys.modules[package], last, sys.modules[own])


def _refresh(name: str, folder: Path, force: bool = False) -> bool:
    """Run a module again if its file has changed, as it can in a notebook or a lasting worker."""
    if name == "__main__" or name.partition(".")[0] == "socwelfare":
        return False
    with searching(name, folder):
        loaded = sys.modules.pop(name, None)
        try:
            spec = importlib.util.find_spec(name)
        finally:
            if loaded:
                sys.modules[name] = loaded
        if not (spec and spec.origin and spec.origin.endswith(".py")):
            return False
        stamp = spec.origin, file_digest(Path(spec.origin))
        if loaded and _LOADED.get(name) == stamp and not force:
            return False
        _LOADED.pop(name, None)
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        _keep_in_package(name)
        # From the source, since cached bytecode can miss an edit within the same second.
        exec(compile(Path(spec.origin).read_bytes(), spec.origin, "exec"), vars(module))
    _LOADED[name] = stamp
    return True


def _imported_by(name: str, folder: Path) -> list[str]:
    """The user's modules that a loaded module's import statements have loaded."""
    module, named = sys.modules[name], list[str]()
    file = getattr(module, "__file__", None) or ""
    if in_library(name, file) or not file.endswith(".py"):
        return []
    for node in ast.walk(ast.parse(Path(file).read_bytes())):
        if isinstance(node, ast.Import):
            named += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                relative = "." * node.level + (node.module or "")
                home = importlib.util.resolve_name(relative, module.__package__)
                named += [home, *(f"{home}.{alias.name}" for alias in node.names)]
    return [own for own in dict.fromkeys(named) if _is_users(own, folder)]


def _is_users(name: str, folder: Path) -> bool:
    file = getattr(sys.modules.get(name), "__file__", None)
    # A function may import a neighbour only when it runs.
    if name not in sys.modules and (folder / f"{name}.py").is_file():
        file = str(folder / f"{name}.py")
    return name != "__main__" and bool(file) and not in_library(name, file)


def _refresh_all(name: str, folder: Path, changed: dict[str, bool]) -> bool:
    """Refresh a module and the user's modules behind it, which `changed` then lists."""
    if name not in changed:
        changed[name] = False
        if name not in sys.modules:
            _refresh(name, folder)
        behind = [_refresh_all(own, folder, changed) for own in _imported_by(name, folder)]
        changed[name] = _refresh(name, folder, force=any(behind))
        # The new text may import others.
        for own in _imported_by(name, folder):
            _refresh_all(own, folder, changed)
    return changed[name]


def _files(path: str, folder: Path) -> list[Path]:
    """The module that an import path names, all the user's behind it, and the object's own."""
    named, changed = path.partition(":")[0], dict[str, bool]()
    if named not in sys.modules:
        _refresh(named, folder)
        import_object(path, folder)
    _refresh_all(named, folder, changed)
    home = inspect.getmodule(import_object(path, folder))
    if home and home.__name__ not in changed and _refresh(home.__name__, folder):
        _refresh(named, folder, force=True)
    files = [getattr(module, "__file__", None) for module in (*map(sys.modules.get, changed), home)]
    if not files[0]:
        raise InputError(
            f"{path!r} is in no file, so its results could not be told from stale ones"
        )
    return [Path(file) for file in files if file]


def files_key(path: str, folder: Path) -> list[str]:
    """A key that changes with a curve's table, or with the module that an import path names."""
    files = [folder / path] if is_table(path) else _files(path, folder)
    return list(map(file_digest, files))
