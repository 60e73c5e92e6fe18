"""Numba's cache on disk, made so that no state of its files can end a run."""

import hashlib
import logging
import pickle
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, serialize
from numba.core.compiler_lock import global_compiler_lock

from socwelfare.compiling.interrupts import interrupt_deferred

# Numba asks a kernel's cache just before it compiles, so a miss is the time to say this.
_COMPILING = "compiling; later runs reuse the result"
# A process that holds a kernel's lock for longer may have been suspended.
_LOCK_SECONDS = 60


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

    def __init__(self, function: Any, held: ExitStack) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)
        self._held, self._lock_name = held, f"{function.__name__}.lock"

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            _say_once(f"ignoring compiled code in {self.cache_path} that cannot be read")
            return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """After a miss, wait for any other process that is compiling the same kernel."""
        if (code := self._load(signature, context)) is not None:
            return code
        _say_once(_COMPILING)
        # The lock only saves work. Its timeout is an OSError, and an exiting Python cannot import.
        with suppress(OSError, RuntimeError):
            from filelock import FileLock

            self._held.enter_context(
                FileLock(Path(self.cache_path, self._lock_name), _LOCK_SECONDS)
            )
        return self._load(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            _say_once(f"cannot keep compiled code in {self.cache_path}; set NUMBA_CACHE_DIR")


class _NoCache(caching.NullCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> None:
        _say_once("compiling; set NUMBA_CACHE_DIR to a writable folder to keep the result")


def keep_on_disk(compiled: Any) -> None:
    """Give one of numba's functions a cache for its machine code."""
    held = ExitStack()
    kept: Any
    try:
        kept = _ForgivingCache(compiled.py_func, held)
    except (RuntimeError, OSError):  # No folder is writable.
        kept = _NoCache()
    compiled._cache = kept  # noqa: SLF001
    compile_for: Callable[[Any], Any] = compiled.compile

    def compile_and_unlock(signature: Any) -> Any:
        with interrupt_deferred(), global_compiler_lock, held:
            return compile_for(signature)

    compiled.compile = compile_and_unlock
