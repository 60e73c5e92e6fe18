"""A key for a live object that changes with any edit to the user's code or data behind it.

Functions and classes of the user's are read from memory, with all that they refer to, since a
notebook has no file. Installed ones are known by their names, their version and their files.
"""

import copyreg
import dis
import hashlib
import importlib.util
import sys
import warnings
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

from socwelfare.analysis.randomness import GLOBAL, KINDS
from socwelfare.analysis.studies.environment import is_installed
from socwelfare.analysis.studies.modules import source_digests
from socwelfare.files.instance_file import mesh_record
from socwelfare.instance.instance import Instance, table_of
from socwelfare.policies.curve import Curve

_CACHED_FUNCTION = type(cache(len))
_CURVES_MEMORY = ("_tariffs", "_analysed")
_ATOMS = (type(None), bool, int, float, complex, str, bytes, range, type(...))
# What Python, dataclasses and pickling note in a class or a module. None of it is behaviour.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__slotnames__", "__firstlineno__", "_abc_impl"),
    *("__dataclass_fields__", "__dataclass_params__", "__annotations__", "__annotate_func__"),
    *("__builtins__", "__spec__", "__loader__", "__cached__", "__warningregistry__"),
}


class UnkeyableError(Exception):
    """Why an object cannot be told from an edited one."""


def _is_installed(module: str, file: str | None) -> bool:
    package = module.partition(".")[0]
    if module == "__main__" or package == "socwelfare":
        return package == "socwelfare"
    if file in (None, "built-in", "frozen"):
        return package in sys.stdlib_module_names
    return is_installed(str(file))


def _is_library(module: str | None) -> bool:
    return _is_installed(module or "", getattr(sys.modules.get(module or ""), "__file__", None))


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


class Fingerprint:
    """Gives one value its key. It then knows what is in reach: the user's `modules`, the
    `installed` ones with their keys, random `generators`, and functions with `caches`."""

    def __init__(self) -> None:
        self._hash, self._seen = hashlib.sha256(), dict[int, tuple[int, object]]()
        self.modules, self.generators = set[str](), list[Any]()
        self.installed, self.caches = dict[str, tuple[object, ...]](), list[Any]()

    def key(self, value: object) -> str:
        try:
            self._add(value)
        except RecursionError:
            raise UnkeyableError("it is nested too deeply") from None
        return self._hash.hexdigest()[:32]

    def _note(self, *words: object) -> None:
        self._hash.update(repr(words).encode(errors="backslashreplace"))

    def _add(self, value: Any) -> None:
        if type(value) in _ATOMS:
            self._note(value)
        elif type(value) in (tuple, list):
            self._note(type(value).__name__, len(value))
            for item in value:
                self._add(item)
        elif id(value) in self._seen:
            self._note("again", self._seen[id(value)][0])
        else:
            # The value is held, so that no later one can take its id.
            self._seen[id(value)] = len(self._seen), value
            if isinstance(value, KINDS) and not any(value is own for own in GLOBAL):
                self.generators.append(value)
            self._add(self._parts(value))

    def _library(self, module: str, name: str) -> tuple[object, ...]:
        if module not in self.installed:
            file = getattr(sys.modules.get(module), "__file__", None)
            package = sys.modules.get(module.partition(".")[0])
            content = Path(file).read_bytes() if file and file.endswith(".py") else b""
            with warnings.catch_warnings(action="ignore"):  # Some deprecate the attribute.
                version = str(getattr(package, "__version__", None))
            # The user's own code may be installed too, and be edited without a new version.
            behind = tuple(source_digests(module).items())
            self.installed[module] = version, hashlib.sha256(content).digest(), behind
        return module, name, self.installed[module]

    def _function(self, function: FunctionType) -> tuple[object, ...]:
        used = {}
        for step in _instructions(function.__code__):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                used[step.argval] = function.__globals__[step.argval]
            elif step.opname == "LOAD_GLOBAL" and step.argval in ("globals", "eval", "exec"):
                raise UnkeyableError(f"{function.__name__} calls {step.argval}")
            elif step.opname == "IMPORT_NAME":
                top = step.argval.partition(".")[0]
                spec = importlib.util.find_spec(top) if top and top != "__main__" else None
                if not (spec and _is_installed(top, spec.origin)):
                    raise UnkeyableError(f"{function.__name__} imports {step.argval} as it runs")
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        defaults = function.__defaults__, function.__kwdefaults__
        return function.__code__, used, cells, defaults, vars(function)

    def _parts(self, value: Any) -> object:
        """What stands for a value."""
        if type(value) in (dict, MappingProxyType):
            return "dict", list(value.items())
        if type(value) in (set, frozenset):
            return "set", sorted(self._member_key(item) for item in value)
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
        if isinstance(value, CodeType):
            # Not its file or its lines, which change when a notebook's cell runs again.
            names = value.co_names, value.co_varnames, value.co_freevars
            counts = value.co_argcount, value.co_kwonlyargcount, value.co_flags
            return value.co_code, value.co_consts, value.co_exceptiontable, names, counts
        if isinstance(value, Instance):
            return mesh_record(value.mesh), value.bounds, tuple(table_of(value).columns)
        if isinstance(value, Curve):
            return type(value), {k: v for k, v in vars(value).items() if k not in _CURVES_MEMORY}
        if isinstance(value, ModuleType | FunctionType | type):
            return self._definition(value)
        if isinstance(value, staticmethod | classmethod):
            return type(value), value.__func__
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, cached_property):
            return value.func
        if isinstance(value, _CACHED_FUNCTION):
            if not _is_library(value.__module__):
                self.caches.append(value)
            return type(value), value.__wrapped__
        if isinstance(value, Dispatcher):
            return type(value), value.py_func, value.targetoptions
        try:
            reduce = copyreg.dispatch_table.get(type(value))
            reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:
            raise UnkeyableError(f"it holds a {type(value).__name__}") from None
        if isinstance(reduced, str):
            return self._library(getattr(value, "__module__", None) or "builtins", reduced)
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _member_key(self, item: object) -> str:
        inner = Fingerprint()
        key = inner.key(item)
        self.modules |= inner.modules
        self.installed |= inner.installed
        return key

    def _definition(self, value: ModuleType | FunctionType | type) -> object:
        module = value.__name__ if isinstance(value, ModuleType) else value.__module__
        if isinstance(value, FunctionType):
            # A decorator's wrapper takes the name of what it wraps, but not its globals.
            home = value.__globals__.get("__name__")
            if not _is_library(home):
                self.modules.add(module)
                return self._function(value)
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return self._library(home or "", value.__qualname__), value.__code__, cells
        if _is_library(module):
            return self._library(module, getattr(value, "__qualname__", ""))
        self.modules.add(module)
        members = {key: own for key, own in vars(value).items() if key not in _BOOKKEEPING}
        return value.__name__, getattr(value, "__bases__", None), members
