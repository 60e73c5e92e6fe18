"""Ratios, adversaries, the audit, solver comparisons, studies, tables and figures."""

from typing import TYPE_CHECKING

from socwelfare._lazy import lazy_names

_HOMES = {
    "accuracy.charts": "plot_accuracy plot_violation",
    "accuracy.comparison": "Comparison compare",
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
    from socwelfare.analysis.accuracy.charts import plot_accuracy, plot_violation
    from socwelfare.analysis.accuracy.comparison import Comparison, compare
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
    "Comparison",
    "Finding",
    "Optimum",
    "Table",
    "Verification",
    "adversary",
    "audit",
    "compare",
    "load_results",
    "offline",
    "paper",
    "plot_accuracy",
    "plot_job_welfare",
    "plot_prices",
    "plot_ratios",
    "plot_results",
    "plot_utilisation",
    "plot_violation",
    "ratio_points",
    "save_figure",
    "search",
    "sweep",
    "table",
    "verify",
]


def __dir__() -> list[str]:
    return __all__
