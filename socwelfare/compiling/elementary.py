"""exp and log in plain arithmetic. A call to the C library would stop a loop from vectorising."""

import numpy as np

from socwelfare.compiling.compiler import inline

EPSILON = 2.0**-52
TINY = 1e-290

_LN2_HIGH = 0.693147180369123816490
_LN2_LOW = 1.90821492927058770002e-10
_LOG2_E = 1.4426950408889634
# Adding this rounds a small number to an integer, and leaves it in the low bits.
_ROUNDER = 1.5 * 2.0**52
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


@inline
def _bits_of(value: float) -> np.int64:
    return np.float64(value).view(np.int64)


@inline
def _from_bits(bits: np.int64) -> float:
    return np.int64(bits).view(np.float64)


@inline
def unsigned(index: int) -> int:
    """An index that is never negative. Numba tests any other, to count it from the end."""
    return np.uint64(index)  # type: ignore[return-value]


@inline
def lesser(a: float, b: float) -> float:
    return a if a < b else b


@inline
def greater(a: float, b: float) -> float:
    return a if a > b else b


@inline
def clip(value: float, low: float, high: float) -> float:
    """The nearest number in [low, high]. NaN gives `low`."""
    return lesser(greater(value, low), high)


@inline
def _split_exp(x: float) -> tuple[float, float]:
    """2^k and e^r − 1, where x = k·ln 2 + r and |r| ≤ 0.35."""
    x = clip(x, -700.0, 700.0)
    rounded = x * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    # Taylor's series to r^13, in groups that the processor can work on at once.
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600 + r * (1 / 6227020800))
    return _from_bits((_bits_of(rounded) + 1023) << 52), r + r2 * (low + r4 * (middle + r4 * high))


@inline
def exp(x: float) -> float:
    power, rest = _split_exp(x)
    return power * rest + power


@inline
def expm1(x: float) -> float:
    power, rest = _split_exp(x)
    return power * rest + (power - 1.0)


@inline
def log(x: float) -> float:
    """The logarithm of a positive, normal number."""
    exponent = (_bits_of(x) - _SQRT_HALF_BITS) >> 52
    mantissa = _from_bits(_bits_of(x) - (exponent << 52))
    k = _from_bits(_bits_of(_ROUNDER) + exponent) - _ROUNDER
    # The series of 2·artanh(f), with |f| ≤ 0.172.
    f = (mantissa - 1.0) / (mantissa + 1.0)
    s = f * f
    s2 = s * s
    s4 = s2 * s2
    low = (2 / 3 + s * (2 / 5)) + s2 * (2 / 7 + s * (2 / 9))
    middle = (2 / 11 + s * (2 / 13)) + s2 * (2 / 15 + s * (2 / 17))
    series = low + s4 * (middle + s4 * (2 / 19 + s * (2 / 21)))
    return k * _LN2_HIGH + (2.0 * f + (f * s * series + k * _LN2_LOW))


@inline
def log1p(x: float) -> float:
    total = 1.0 + x
    return log(total) + (x - (total - 1.0)) / total


@inline
def power(x: float, exponent: float) -> float:
    return exp(exponent * log(greater(x, TINY)))
