"""Numba's cache on disk, made so that no state of its files can end a run."""

import hashlib
import logging
import pickle
from functools import cache
from typing import Any

from numba.core import caching, serialize

# Numba asks a kernel's cache just before it compiles, so a miss is the time to say this.
_COMPILING = "compiling; later runs reuse the result"


@cache
def _say_once(message: str) -> None:
    logging.getLogger("socwelfare").info(message)


class _CheckedFiles:
    """Stores machine code with its key and a checksum.

    Damaged code would crash the process. So would another signature's, and numba numbers its
    files without a lock.
    """

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def load(self, key: Any) -> Any:
        if (stored := self._files.load(key)) is None:
            return None
        checksum, payload = stored
        if hashlib.sha256(payload).digest() != checksum:
            raise ValueError("the checksum differs")
        stored_key, code = pickle.loads(payload)
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        payload = serialize.dumps((key, code))
        stored = hashlib.sha256(payload).digest(), payload
        try:
            self._files.save(key, stored)
        except Exception:  # Saving reads the index, which may be what is damaged.
            self.flush()
            self._files.save(key, stored)


class _ForgivingCache(caching.FunctionCache):  # type: ignore[misc]
    """What cannot be read is compiled again, and what cannot be written is not kept."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            code = super().load_overload(signature, context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            _say_once(f"ignoring compiled code in {self.cache_path} that cannot be read")
            code = None
        if code is None:
            _say_once(_COMPILING)
        return code

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            _say_once(f"cannot keep compiled code in {self.cache_path}; set NUMBA_CACHE_DIR")


class _NoCache(caching.NullCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> None:
        _say_once("compiling; set NUMBA_CACHE_DIR to a writable folder to keep the result")


def cache_for(function: Any) -> Any:
    """The cache of a kernel's machine code."""
    try:
        return _ForgivingCache(function)
    except (RuntimeError, OSError):  # No folder is writable.
        return _NoCache()
