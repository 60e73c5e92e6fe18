"""A user's objects and import paths, keyed for the cache and packed for the workers."""

import copy
import pickle
import sys
import uuid
import weakref
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from functools import cached_property, lru_cache
from pathlib import Path
from random import SystemRandom
from typing import Any

import cloudpickle

from socwelfare.analysis.randomness import varied
from socwelfare.analysis.studies.environment import digest
from socwelfare.analysis.studies.fingerprint import Fingerprint, UnkeyableError
from socwelfare.analysis.studies.modules import files_key, reads_on_import
from socwelfare.analysis.studies.opened_files import Reads
from socwelfare.errors import InputError

# A key that begins with this is never kept, and nor is one that is made from it.
ONCE = "once-"
_HERE: "weakref.WeakValueDictionary[str, Parcel]" = weakref.WeakValueDictionary()


def joined_key(*keys: object) -> str:
    once = any(isinstance(key, str) and key.startswith(ONCE) for key in keys)
    return ONCE * once + digest(*keys)


class Parcel:
    """A `value`, and the `paths` in it that name modules or files. Give a `key` for plain data.

    If the value cannot be keyed, `unkeyed` says why, and its key serves one sweep alone.
    `files` has the key of each path, and `holds_code` is false for plain data.
    """

    def __init__(
        self, value: Any, label: str, folder: Path, paths: Iterable[str] = (), key: str = ""
    ) -> None:
        self._value, self.label, self.folder, self.unkeyed = value, label, folder, ""
        self._token, fingerprint = uuid.uuid4().hex, Fingerprint()
        self.files = {path: files_key(path, folder) for path in paths}
        try:
            self.key = digest(key or fingerprint.key(value), self.files)
        except UnkeyableError as error:
            self.key, self.unkeyed = ONCE + self._token, str(error)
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
    def _packed(self) -> bytes:
        """The user's modules go by value, so that what runs is what was keyed."""
        known = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        modules = [sys.modules[name] for name in self._modules - known if name in sys.modules]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(self._value))
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)

    def unsendable(self) -> str:
        """Why it cannot go to another process, or nothing."""
        try:
            return "" if self._packed else "it is empty"
        except Exception as error:
            return str(error)

    def holds_bytecode(self) -> bool:
        """Whether it sends functions or classes by value, which only cloudpickle can rebuild."""
        return b"cloudpickle" in self._packed

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_packed": self._packed, "_value": None}

    def open(self, shared: bool = False) -> Any:
        """The value: a copy that no other cell has touched, unless it may be `shared`."""
        for path, key in self.files.items():
            if files_key(path, self.folder) != key:
                raise InputError(f"{path} has changed since the sweep began")
        # To unpack a class where it lives would cut its methods off from their globals.
        if (original := _HERE.get(self._token)) is None:
            return _unpacked(self._packed) if shared else pickle.loads(self._packed)
        value = vars(original)["_value"]
        try:
            return value if shared else copy.deepcopy(value)
        except TypeError:
            return value

    def reads_on_import(self) -> Iterator[Reads]:
        """What the modules that it names read as they were imported. Open the parcel first."""
        for path in self.files:
            yield from reads_on_import(path)

    def seeded(self, opened: object, seed: int) -> AbstractContextManager[None]:
        """Every cell gets the same copy of a random generator, so each must seed it."""
        fingerprint = Fingerprint()
        if self.holds_code:
            with suppress(UnkeyableError):
                fingerprint.key(opened)
        own = [found for found in fingerprint.generators if not isinstance(found, SystemRandom)]
        return varied(seed, own)


_unpacked = lru_cache(maxsize=4)(pickle.loads)
