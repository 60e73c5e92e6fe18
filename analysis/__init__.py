"""Ratios, adversaries, the audit, solver comparisons, studies, tables and figures."""

from typing import TYPE_CHECKING

from socwelfare._lazy import lazy_names

_HOMES = {
    "optimum": "Optimum offline",
    "verification": "Verification verify",
}
__getattr__ = lazy_names(__name__, _HOMES)

if TYPE_CHECKING:
    from socwelfare.analysis.optimum import Optimum, offline
    from socwelfare.analysis.verification import Verification, verify

__all__ = [
    "Optimum",
    "Verification",
    "offline",
    "verify",
]


def __dir__() -> list[str]:
    return __all__
