"""The decorators of kernels: functions that run as machine code, or else in plain Python."""

import hashlib
from collections.abc import Callable
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import numba

from socwelfare.compiling.cache import keep_on_disk
from socwelfare.compiling.interpreter import allowance, inside_kernel, interpreted
from socwelfare.compiling.linking import CalleePipeline

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting (_nrt) is off: it costs more than a whole pass
# over a small job. Fused multiply-adds are the only licence taken with arithmetic.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "nogil": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_CALLEE = {"no_cpython_wrapper": True, "pipeline_class": CalleePipeline}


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


class _Routine:
    """A function that is compiled into the kernels that call it. Python calls its plain form."""

    def __init__(self, function: Any, **options: Any) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, {**_OPTIONS, **options}

    @cached_property
    def _plain(self) -> Callable[..., Any]:
        return interpreted(self._function)

    @cached_property
    def _callee(self) -> Any:
        return numba.njit(**self._options, **_CALLEE)(self._function)

    @property
    def _numba_type_(self) -> Any:
        """Numba reads this of each global that compiled code names."""
        return numba.typeof(self._callee)

    def __call__(self, *arguments: Any) -> Any:
        return self._plain(*arguments)

    def __reduce__(self) -> str:
        return cast(str, self._function.__name__)


class _Kernel(_Routine):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # Numba's cache misses edits to callees in other files, but its key holds this name.
        function.__qualname__ += f"_{_FINGERPRINT}"

    @cached_property
    def compiled(self) -> Any:
        compiled = numba.njit(**self._options)(self._function)
        keep_on_disk(compiled)
        return compiled

    def __call__(self, *arguments: Any) -> Any:
        if allowance.get().calls > 0 or inside_kernel.get():
            return self._plain(*arguments)
        return self.compiled(*arguments)


def kernel(function: Function) -> Function:
    """Compile a function at Python's first call, and keep the machine code on disk if possible."""
    return cast(Function, _Kernel(function))


class Direct(_Kernel, Generic[Function]):
    """A kernel that Python calls for every job, as `call`.

    Numba takes some microseconds to choose the machine code for a call's types. This chooses once,
    so every call must have the types of the first, down to each array's layout.
    """

    def __init__(self, function: Function) -> None:
        super().__init__(function)
        self._chosen: Any = None
        self.call = cast(Function, self._call)

    def _call(self, *arguments: Any) -> Any:
        if allowance.get().calls > 0:
            return self._plain(*arguments)
        if self._chosen is None:
            self._chosen = self.compiled.compile(tuple(map(numba.typeof, arguments)))
        return self._chosen(*arguments)


def routine(function: Function) -> Function:
    """Compile a function into the kernels that call it."""
    return cast(Function, _Routine(function))


def inline(function: Function) -> Function:
    """Inline a small function into the kernels that call it, so that their loops can vectorise."""
    return cast(Function, _Routine(function, forceinline=True))


def _plus(total: float, term: float) -> float:
    """A running sum that may be taken in any order, which lets its loop vectorise."""
    return total + term


plus = cast(
    Callable[[float, float], float], _Routine(_plus, forceinline=True, fastmath={"reassoc"})
)
