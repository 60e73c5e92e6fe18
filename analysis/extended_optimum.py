"""The optimum under an extension: the tightest ends that cvxpy's solvers give, tried in turn."""

import math
from dataclasses import replace

from socwelfare.analysis import p1_solvers
from socwelfare.analysis.optimum_interval import Attempt, Optimum, unbounded
from socwelfare.compiling import clock
from socwelfare.errors import InputError, SolverError
from socwelfare.online.run import Extend
from socwelfare.optimum.p1_data import Pairs


def _caveat(optimum: Optimum, has_variables: bool, tolerance: float) -> list[str]:
    if has_variables:
        return ["both ends are a solver's word, not certified: the extension has its own variables"]
    notes = []
    if not optimum.upper_certified:
        notes.append("the upper end is a solver's word, not certified: cvxpy gives no tangent")
    elif optimum.width > tolerance and optimum.attempts[0].status.startswith("optimal"):
        notes.append("the upper end is from tangents, which can be loose at a kink of many pieces")
    if not optimum.lower_certified:
        notes.append("the lower end is not certified: it meets a constraint only to a tolerance")
    return notes


def extended_optimum(
    pairs: Pairs, extend: Extend, solver: str, tolerance: float, time_limit: float | None
) -> Optimum:
    with clock.stopped():
        from socwelfare.models.extended_p1 import extended_solutions
        from socwelfare.models.extension_checks import checked_model
    if solver != "auto" and not p1_solvers.row_of(solver).through_cvxpy:
        raise InputError(f"{solver} cannot take an extension; choose auto, or a solver of cvxpy's")
    model = checked_model(pairs.instance, extend)
    time_limit = time_limit or (p1_solvers.MILP_SECONDS if model.has_integers else math.inf)
    deadline, chosen = clock.now() + time_limit, None if solver == "auto" else solver
    optimum = replace(unbounded(pairs), lower=-math.inf, upper_certified=False)
    attempts, notes = list[Attempt](), list[str]()
    for name, status, allocation, lower, upper, prices in extended_solutions(
        model, chosen, tolerance, deadline
    ):
        if allocation is not None and lower.value > optimum.lower:
            optimum = replace(optimum, allocation=allocation, solver=name)
            optimum = replace(optimum, lower=lower.value, lower_certified=lower.certified)
        # A bound from the data is preferred to any solver's word.
        if (upper.certified, -upper.value) > (optimum.upper_certified, -optimum.upper):
            by_unit = pairs.on_mesh(prices)[: pairs.instance.mesh.slots].T
            optimum = replace(optimum, prices=by_unit)
            optimum = replace(optimum, upper=upper.value, upper_certified=upper.certified)
        attempts.append(Attempt(name, status, optimum.width))
        if optimum.width <= tolerance:
            break
        notes.append(f"{name} ended with '{status}' and a width of {optimum.width:.2g}")
        if clock.now() >= deadline:
            notes.append(f"the time limit of {time_limit:g} s was reached")
            break
    if math.isinf(optimum.upper - optimum.lower):
        raise SolverError(f"no solver solved the extension {model.name}: {'; '.join(notes)}")
    # An end that is not certified may be off by a solver's tolerance, and so past the other.
    if not optimum.upper_certified:
        optimum = replace(optimum, upper=max(optimum.lower, optimum.upper))
    elif not optimum.lower_certified:
        optimum = replace(optimum, lower=min(optimum.lower, optimum.upper))
    optimum = replace(optimum, attempts=tuple(attempts))
    return replace(optimum, notes=(*notes, *_caveat(optimum, bool(model.variables), tolerance)))
