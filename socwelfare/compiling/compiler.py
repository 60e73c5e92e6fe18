"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import numba

from socwelfare.compiling.cache import cache_for
from socwelfare.compiling.interpreter import interpreted

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = not numba.config.DISABLE_JIT

# Kernels allocate nothing, so reference counting (_nrt) is off: it costs more than a whole pass
# over a small job. Fused multiply-adds are the only licence taken with arithmetic.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True, "_nrt": False}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def _fingerprint() -> str:
    """Of every file that holds a kernel, or names the rows of their arrays."""
    package, total = Path(__file__).parent.parent, hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        if path.relative_to(package).parts[0] not in ("analysis", "models"):
            source = path.read_bytes()
            if b"socwelfare.compiling" in source or path.name == "layout.py":
                total.update(source)
    return total.hexdigest()[:8]


_FINGERPRINT = _fingerprint()


def _compiled(function: Function, **options: Any) -> Function:
    return cast(Function, numba.njit(**options)(function) if COMPILING else interpreted(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk if possible."""
    # Numba's cache misses edits to callees in other files, but its key holds this name.
    function.__qualname__ += f"_{_FINGERPRINT}"
    compiled = _compiled(function, **_OPTIONS)
    if COMPILING:
        cast(Any, compiled)._cache = cache_for(function)  # noqa: SLF001
    return compiled


class Direct(Generic[Function]):
    """A kernel that Python calls for every job, as `call`.

    Numba takes some microseconds to choose the machine code for a call's types. This chooses once,
    so every call must have the types of the first, down to each array's layout.
    """

    def __init__(self, function: Function) -> None:
        self.__module__, self._name = function.__module__, function.__name__
        self._kernel: Any = kernel(function)
        self.call = cast(Function, self._first_call if COMPILING else self._kernel)

    def _first_call(self, *arguments: Any) -> Any:
        self.call = self._kernel.compile(tuple(map(numba.typeof, arguments)))
        return self.call(*arguments)

    def __reduce__(self) -> str:
        return self._name


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _compiled(function, **_OPTIONS, **_INTERNAL)


def inline(function: Function) -> Function:
    """Compile a small function into the kernels that call it, so that their loops can vectorise."""
    return _compiled(function, forceinline=True, **_OPTIONS, **_INTERNAL)


def _plus(total: float, term: float) -> float:
    """A running sum that may be taken in any order, which lets its loop vectorise."""
    return total + term


plus = _compiled(_plus, forceinline=True, fastmath={"reassoc"}, **_INTERNAL)
