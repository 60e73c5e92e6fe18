"""Timing a run without what a process does only once: importing, compiling and loading."""

import math
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, Self

from socwelfare.analysis.optimum import offline
from socwelfare.analysis.studies.study import OPTIMUM
from socwelfare.compiling import clock
from socwelfare.errors import SocwelfareError
from socwelfare.instance.generator import generate
from socwelfare.instance.instance import Instance
from socwelfare.online.run import run
from socwelfare.policies.base import traits_of
from socwelfare.policies.catalogue import BUILT_IN, get_policy


class Stopwatch:
    """The `seconds` of a block. It stands still while numba compiles, for a user's code too."""

    def __enter__(self) -> Self:
        self.seconds, self._started = 0.0, clock.now()
        return self

    def __exit__(self, *failure: object) -> None:
        self.seconds = clock.now() - self._started


def _trial(utility: str) -> Instance:
    """Jobs that fit whole, and contend for their units."""
    return generate(jobs=4, nodes=2, slots=2, arrival_rate=9, rate=math.inf, utility=utility)


@cache
def _warm_online(name: str, solver: str, indivisible: bool) -> None:
    policy = get_policy(name)
    solver = solver if traits_of(policy).solves_p3 else "alm"
    for utility in ("linear", "log"):
        # If this pair cannot run, its own cells will say why.
        with suppress(SocwelfareError):
            run(_trial(utility), policy, solver, indivisible=indivisible)


@cache
def _warm_offline(solver: str, indivisible: bool) -> None:
    for name in ("auto", "native", "network") if solver == "auto" else (solver,):
        for utility in ("linear", "log"):
            with suppress(SocwelfareError):
                offline(_trial(utility), name, indivisible=indivisible)


def warm_up(settings: Mapping[str, Any], policies: Iterable[str]) -> None:
    """Run each policy with its solver, and the offline solver, once in this process.

    A user's policy may keep state, so OnSocMax stands in for it.
    """
    with warnings.catch_warnings(action="ignore"):
        if settings["offline_solver"] != "none":
            _warm_offline(settings["offline_solver"], settings["indivisible"])
        for name in policies:
            if name != OPTIMUM:
                own = name if name in BUILT_IN else "onsocmax"
                _warm_online(own, settings["solver"], settings["indivisible"])
