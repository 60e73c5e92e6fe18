"""Kernels in plain Python, under NUMBA_DISABLE_JIT=1, with the arithmetic of compiled ones.

Python's floats raise on a division by zero or an overflow. Kernels count on inf and NaN there,
which NumPy's floats give, so every number inside a kernel is made one of those.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any

import numpy as np

_inside_kernel = ContextVar("inside_kernel", default=False)


def _converted(value: Any, kind: type, convert: Callable[[Any], Any]) -> Any:
    if isinstance(value, tuple):
        items = [_converted(item, kind, convert) for item in value]
        return getattr(value, "_make", tuple)(items)
    return convert(value) if isinstance(value, kind) else value


def _to_numpy(value: Any) -> Any:
    return _converted(value, float, np.float64)


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Give a function NumPy's floats for its literals, its arguments and what its callees return.

    A caller that is no kernel gets Python's numbers back, as it does from compiled code.
    """
    code = function.__code__
    function.__code__ = code.replace(co_consts=_to_numpy(code.co_consts))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if _inside_kernel.get():
            return _to_numpy(function(*arguments))
        outside = _inside_kernel.set(True)
        try:
            with np.errstate(all="ignore"):
                return _converted(function(*_to_numpy(arguments)), np.generic, np.generic.item)
        finally:
            _inside_kernel.reset(outside)

    return call
