"""An accuracy and a time limit in each solver's own terms. One with no row runs at its defaults."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class OptionNames(NamedTuple):
    # Each accuracy, with the least and the greatest value that the solver accepts.
    accuracies: Mapping[str, tuple[float, float]]
    time_limit: str | None = None
    # With whole numbers: the relative gap, and the absolute gap, which is switched off.
    gaps: tuple[str, str] | None = None
    # The keyword under which cvxpy wants them all, if any.
    keyword: str | None = None


def _within(least: float, most: float, *names: str) -> dict[str, tuple[float, float]]:
    return dict.fromkeys(names, (least, most))


_ANY = 0.0, float("inf")
_NAMES = {
    "ecos": OptionNames(_within(*_ANY, "abstol", "reltol", "feastol")),
    "scs": OptionNames(_within(*_ANY, "eps_abs", "eps_rel"), "time_limit_secs"),
    "clarabel": OptionNames(_within(*_ANY, "tol_gap_abs", "tol_gap_rel", "tol_feas"), "time_limit"),
    "highs": OptionNames(
        _within(1e-10, _ANY[1], "primal_feasibility_tolerance", "dual_feasibility_tolerance")
        | _within(1e-10, _ANY[1], "ipm_optimality_tolerance"),
        "time_limit",
        ("mip_rel_gap", "mip_abs_gap"),
    ),
    "mosek": OptionNames(
        {
            f"MSK_DPAR_INTPNT_{cone}TOL_{measure}": (1e-14, 1.0)
            for cone in ("", "CO_")
            for measure in ("PFEAS", "DFEAS", "REL_GAP")
        },
        "MSK_DPAR_OPTIMIZER_MAX_TIME",
        ("MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_MIO_TOL_ABS_GAP"),
        "mosek_params",
    ),
    "gurobi": OptionNames(
        _within(1e-9, 1e-2, "FeasibilityTol", "OptimalityTol")
        | _within(0.0, 1.0, "BarConvTol", "BarQCPConvTol"),
        "TimeLimit",
        ("MIPGap", "MIPGapAbs"),
    ),
    "cplex": OptionNames(
        _within(1e-9, 0.1, "simplex.tolerances.feasibility", "simplex.tolerances.optimality")
        | _within(1e-12, 1.0, "barrier.convergetol", "barrier.qcpconvergetol"),
        "timelimit",
        ("mip.tolerances.mipgap", "mip.tolerances.absmipgap"),
        "cplex_params",
    ),
    "copt": OptionNames(
        _within(1e-9, 1e-4, "FeasTol", "DualTol"), "TimeLimit", ("RelGap", "AbsGap")
    ),
    "scip": OptionNames(
        # It tightens these a thousandfold at times, and its simplex code prints below 1e-10.
        _within(1e-7, 1e-3, "numerics/feastol", "numerics/dualfeastol"),
        "limits/time",
        ("limits/gap", "limits/absgap"),
        "scip_params",
    ),
}


def options_for(
    solver: str, tolerance: float, time_limit: float | None = None, *, integers: bool = False
) -> dict[str, Any]:
    """cvxpy's keywords for a solver. With `integers`, the tolerance is also the gap to reach."""
    names = _NAMES.get(solver, OptionNames({}))
    options = {
        name: min(max(tolerance, least), most) for name, (least, most) in names.accuracies.items()
    }
    if time_limit is not None and names.time_limit:
        options[names.time_limit] = time_limit
    if integers and names.gaps:
        options.update(zip(names.gaps, (tolerance, 0.0), strict=True))
    return {names.keyword: options} if names.keyword else options


def defaults_note(solver: str) -> str | None:
    """What to say of a solver whose options we do not know."""
    if solver in _NAMES:
        return None
    return f"{solver} ran at its default settings, and was given no accuracy and no time limit"
