"""The key of an import path, and making sure that the code which runs is the code it names."""

import importlib.util
import inspect
import sys
from pathlib import Path

from socwelfare.analysis.studies.environment import file_digest
from socwelfare.errors import InputError
from socwelfare.policies.catalogue import import_object, is_table, searching

# The file and content of each module as it was last run here.
_LOADED: dict[str, tuple[str, str]] = {}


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
        # From the source, since cached bytecode can miss an edit within the same second.
        exec(compile(Path(spec.origin).read_bytes(), spec.origin, "exec"), vars(module))
    _LOADED[name] = stamp
    return True


def _files(path: str, folder: Path) -> list[Path]:
    """The module that an import path names, and the one that defines the object."""
    named = path.partition(":")[0]
    _refresh(named, folder)
    home = inspect.getmodule(import_object(path, folder))
    if home and home.__name__ != named and _refresh(home.__name__, folder):
        _refresh(named, folder, force=True)
    files = [getattr(module, "__file__", None) for module in (sys.modules[named], home) if module]
    if not files[0]:
        raise InputError(
            f"{path!r} is in no file, so its results could not be told from stale ones"
        )
    return [Path(file) for file in files if file]


def files_key(path: str, folder: Path) -> list[str]:
    """A key that changes with a curve's table, or with the module that an import path names."""
    files = [folder / path] if is_table(path) else _files(path, folder)
    return list(map(file_digest, files))
