"""Ratios, adversaries, the audit, solver comparisons, studies, tables and figures."""

from typing import TYPE_CHECKING

from socwelfare._lazy import lazy_names

_HOMES = {
    "attacks.worst": "Attack adversary search",
    "claims.checklist": "Audit audit",
    "claims.finding": "Finding",
    "optimum": "Optimum offline",
    "verification": "Verification verify",
}
__getattr__ = lazy_names(__name__, _HOMES)

if TYPE_CHECKING:
    from socwelfare.analysis.attacks.worst import Attack, adversary, search
    from socwelfare.analysis.claims.checklist import Audit, audit
    from socwelfare.analysis.claims.finding import Finding
    from socwelfare.analysis.optimum import Optimum, offline
    from socwelfare.analysis.verification import Verification, verify

__all__ = [
    "Attack",
    "Audit",
    "Finding",
    "Optimum",
    "Verification",
    "adversary",
    "audit",
    "offline",
    "search",
    "verify",
]


def __dir__() -> list[str]:
    return __all__
