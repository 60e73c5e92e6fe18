"""Kernels in plain Python, with the arithmetic of compiled ones.

Python's floats raise on a division by zero or an overflow. Kernels count on inf and NaN there,
which NumPy's floats give, so every number inside a kernel is made one of those.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from types import FunctionType
from typing import Any

import numba
import numpy as np

# Up to so many jobs and job-unit pairs, plain Python is done long before the compiler would be.
SMALL_WORK = 1500
# Some policies work far harder than others. This is a few seconds' worth of calls.
PLAIN_CALLS = 2_500_000


@dataclass
class Allowance:
    """How many more calls may run in plain Python. A kernel that has begun there ends there."""

    calls: float


_USUAL = Allowance(math.inf if numba.config.DISABLE_JIT else 0)
allowance = ContextVar("allowance", default=_USUAL)
inside_kernel = ContextVar("inside_kernel", default=False)


@contextmanager
def plain_python_while_small() -> Iterator[None]:
    """Compile nothing until the work turns out to be large.

    The last digits differ between the two ways. So that results repeat, the choice rests on the
    work alone, and never on the cache or the time.
    """
    token = allowance.set(Allowance(max(PLAIN_CALLS, _USUAL.calls)))
    try:
        yield
    finally:
        allowance.reset(token)


def expect_work(steps: float) -> None:
    """Say that a kernel may take so many steps in one call, which cannot be cut short."""
    if steps > SMALL_WORK:
        allowance.get().calls = _USUAL.calls


def _converted(value: Any, kind: type, convert: Callable[[Any], Any]) -> Any:
    if isinstance(value, tuple):
        items = [_converted(item, kind, convert) for item in value]
        return getattr(value, "_make", tuple)(items)
    return convert(value) if isinstance(value, kind) else value


def _to_numpy(value: Any) -> Any:
    return value if type(value) is np.float64 else _converted(value, float, np.float64)


def interpreted(function: Any) -> Callable[..., Any]:
    """Give a function NumPy's floats for its literals, its arguments and what its callees return.

    A caller that is no kernel gets Python's numbers back, as it does from compiled code.
    """
    code = function.__code__.replace(co_consts=_to_numpy(function.__code__.co_consts))
    body = FunctionType(code, function.__globals__, None, None, function.__closure__)

    def call(*arguments: Any) -> Any:
        allowance.get().calls -= 1
        if inside_kernel.get():
            return _to_numpy(body(*arguments))
        outside = inside_kernel.set(True)
        try:
            with np.errstate(all="ignore"):
                return _converted(body(*_to_numpy(arguments)), np.generic, np.generic.item)
        finally:
            inside_kernel.reset(outside)

    return call
