"""Ratios, adversaries, the audit, solver comparisons, studies, tables and figures."""

from typing import TYPE_CHECKING

from socwelfare._lazy import lazy_names

_HOMES = {
    "attacks.theta_scan": "ratio_points",
    "attacks.worst": "Attack adversary search",
    "claims.checklist": "Audit audit",
    "claims.finding": "Finding",
    "optimum": "Optimum offline",
    "presentation.plots": "plot_job_welfare plot_prices plot_ratios plot_results plot_utilisation",
    "presentation.rendering": "Table",
    "presentation.style": "save_figure",
    "presentation.tables": "table",
    "reproduction.experiments": "paper",
    "studies.results": "load_results",
    "studies.sweeping": "sweep",
    "verification": "Verification verify",
}
__getattr__ = lazy_names(__name__, _HOMES)

if TYPE_CHECKING:
    from socwelfare.analysis.attacks.theta_scan import ratio_points
    from socwelfare.analysis.attacks.worst import Attack, adversary, search
    from socwelfare.analysis.claims.checklist import Audit, audit
    from socwelfare.analysis.claims.finding import Finding
    from socwelfare.analysis.optimum import Optimum, offline
    from socwelfare.analysis.presentation.plots import (
        plot_job_welfare,
        plot_prices,
        plot_ratios,
        plot_results,
        plot_utilisation,
    )
    from socwelfare.analysis.presentation.rendering import Table
    from socwelfare.analysis.presentation.style import save_figure
    from socwelfare.analysis.presentation.tables import table
    from socwelfare.analysis.reproduction.experiments import paper
    from socwelfare.analysis.studies.results import load_results
    from socwelfare.analysis.studies.sweeping import sweep
    from socwelfare.analysis.verification import Verification, verify

__all__ = [
    "Attack",
    "Audit",
    "Finding",
    "Optimum",
    "Table",
    "Verification",
    "adversary",
    "audit",
    "load_results",
    "offline",
    "paper",
    "plot_job_welfare",
    "plot_prices",
    "plot_ratios",
    "plot_results",
    "plot_utilisation",
    "ratio_points",
    "save_figure",
    "search",
    "sweep",
    "table",
    "verify",
]


def __dir__() -> list[str]:
    return __all__
