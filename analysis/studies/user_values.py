"""A user's objects and import paths, keyed for the cache and pickled for the workers.

A key changes with any edit to the code or data behind it. The user's functions and classes are read
from memory, with all that they refer to, since a notebook has no file. Installed ones are known by
their names, their version and their files.
"""

import copy
import copyreg
import dis
import hashlib
import importlib.util
import pickle
import sys
import uuid
import warnings
import weakref
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from functools import cache, cached_property, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
from numba.core.dispatcher import Dispatcher

from socwelfare.analysis.randomness import generators_of, is_library_module, varied
from socwelfare.analysis.studies.environment import digest
from socwelfare.analysis.studies.opened_files import Reads
from socwelfare.analysis.studies.user_modules import files_key, reads_on_import, source_digests
from socwelfare.errors import InputError
from socwelfare.files.instance_file import mesh_record
from socwelfare.instance.instance import Instance, table_of
from socwelfare.policies.curve import Curve

_CACHED_FUNCTION = type(cache(len))
_CURVES_MEMORY = ("_phi_by_bounds", "_analysed")
_ATOMS = (type(None), bool, int, float, complex, str, bytes, range, type(...))
# What Python, dataclasses and pickling note in a class or a module. None of it is behaviour.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__slotnames__", "__firstlineno__", "_abc_impl"),
    *("__dataclass_fields__", "__dataclass_params__", "__annotations__", "__annotate_func__"),
    *("__builtins__", "__spec__", "__loader__", "__cached__", "__warningregistry__"),
}


class UnkeyableError(Exception):
    """Why an object cannot be told from an edited one."""


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


class Fingerprint:
    """Gives one value its key. It then knows what is in reach: the user's `modules`, the
    `installed` ones with their keys, and functions with `caches`."""

    def __init__(self) -> None:
        self._hash, self._seen = hashlib.sha256(), dict[int, tuple[int, object]]()
        self.modules = set[str]()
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
                if not (spec and is_library_module(top, spec.origin)):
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
            if not is_library_module(value.__module__):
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
            if not is_library_module(home):
                self.modules.add(module)
                return self._function(value)
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return self._library(home or "", value.__qualname__), value.__code__, cells
        if is_library_module(module):
            return self._library(module, getattr(value, "__qualname__", ""))
        self.modules.add(module)
        members = {key: member for key, member in vars(value).items() if key not in _BOOKKEEPING}
        return value.__name__, getattr(value, "__bases__", None), members


# A key that begins with this is never kept, and nor is one that is made from it.
NOT_KEPT = "once-"
_HERE: "weakref.WeakValueDictionary[str, UserValue]" = weakref.WeakValueDictionary()


def joined_key(*keys: object) -> str:
    once = any(isinstance(key, str) and key.startswith(NOT_KEPT) for key in keys)
    return NOT_KEPT + digest(*keys) if once else digest(*keys)


class UserValue:
    """A `value`, and the `paths` in it that name modules or files. Give a `key` for plain data.

    If the value cannot be keyed, `unkeyed` says why, and its key serves one sweep alone.
    `files` has the key of each path, and `holds_code` is false for plain data.
    """

    def __init__(
        self, value: Any, label: str, folder: Path, paths: Iterable[str] = (), key: str = ""
    ) -> None:
        self.value, self.label, self.folder, self.unkeyed = value, label, folder, ""
        self._token, fingerprint = uuid.uuid4().hex, Fingerprint()
        self.files = {path: files_key(path, folder) for path in paths}
        try:
            self.key = digest(key or fingerprint.key(value), self.files)
        except UnkeyableError as error:
            self.key, self.unkeyed = NOT_KEPT + self._token, str(error)
        self._modules = fingerprint.modules
        self.holds_code = bool(self._modules or fingerprint.installed or self.files or self.unkeyed)
        # Code that is installed, or could not be looked into, counts as one nameless module.
        self.modules = (
            self._modules.union(*self.files.values()) or {""} if self.holds_code else set()
        )
        # What a cache holds is in no key, and a file that it spares the reading of would go unseen.
        for function in fingerprint.caches:
            function.cache_clear()
        _HERE[self._token] = self

    @cached_property
    def _pickled(self) -> bytes:
        """The user's modules go by value, so that what runs is what was keyed."""
        known = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        modules = [sys.modules[name] for name in self._modules - known if name in sys.modules]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(self.value))
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)

    def unsendable(self) -> str:
        """Why it cannot go to another process, or nothing."""
        try:
            return "" if self._pickled else "it is empty"
        except Exception as error:
            return str(error)

    def holds_bytecode(self) -> bool:
        """Whether it sends functions or classes by value, which only cloudpickle can rebuild."""
        return b"cloudpickle" in self._pickled

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_pickled": self._pickled, "value": None}

    def open(self, shared: bool = False) -> Any:
        """The value: a copy that no other cell has touched, unless it may be `shared`."""
        for path, key in self.files.items():
            if files_key(path, self.folder) != key:
                raise InputError(f"{path} has changed since the sweep began")
        # To unpack a class where it lives would cut its methods off from their globals.
        if (original := _HERE.get(self._token)) is None:
            return _unpickled(self._pickled) if shared else pickle.loads(self._pickled)
        value = original.value
        try:
            return value if shared else copy.deepcopy(value)
        except TypeError:
            return value

    def reads_on_import(self) -> Iterator[Reads]:
        """What the modules that it names read as they were imported. Call `open` first."""
        for path in self.files:
            yield from reads_on_import(path)

    def seeded(self, opened: object, seed: int) -> AbstractContextManager[None]:
        """Every cell gets the same copy of a random generator, so each must seed it."""
        return varied(seed, generators_of(opened) if self.holds_code else [])


_unpickled = lru_cache(maxsize=4)(pickle.loads)
