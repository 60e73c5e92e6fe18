"""The paper's scenario as a seeded generator."""

import math
import random
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from socwelfare import checks, limits
from socwelfare._typing import Floats
from socwelfare.errors import InputError
from socwelfare.instance.instance import Instance
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh, require_mesh_size
from socwelfare.instance.utilities import BUILT_IN
from socwelfare.scenario import Scenario

_AXES = {"job": 0, "node": 1, "unit": 2}
_STREAMS = ("capacity", "arrival", "duration", "size", "rate", "a", "beta", "locality", "utility")


def seeded(seed: int, stream: int) -> np.random.RandomState:
    """One stream of a seed. Unlike `Generator`, `RandomState` is frozen across NumPy releases."""
    return np.random.RandomState(np.random.MT19937([checks.whole(seed, "seed"), stream]))


def seed_global_generators(seed: int) -> None:
    """Seed `random` and `numpy.random`, from which a user's policy may draw."""
    random.seed(checks.whole(seed, "seed"))
    np.random.seed(seed % 2**32)


def checked_scenario(parameters: dict[str, Any]) -> Scenario:
    """Check the arguments of `generate`."""
    kinds = {parameter.name: type(parameter.default) for parameter in fields(Scenario)}
    given = checks.record(parameters, (), kinds)
    for name, value in given.items():
        if kinds[name] is int:
            given[name] = checks.whole(value, name, least=0 if name == "jobs" else 1)
        elif kinds[name] is float and (name, value) != ("rate", math.inf):
            positive = name in ("slot_length", "arrival_rate", "locality", "exponent")
            given[name] = checks.number(value, name, positive=positive)
    scenario = Scenario(**given)
    checks.choice(scenario.utility, "utility", (*BUILT_IN, "mixed"))
    for name in ("a", "beta"):
        checks.choice(getattr(scenario, f"{name}_per"), f"{name}_per", _AXES)
        if getattr(scenario, f"{name}_min") > getattr(scenario, f"{name}_max"):
            raise InputError(f"{name}_min is above {name}_max")
    if scenario.locality > 1:
        raise InputError(f"locality is a chance, at most 1, not {scenario.locality:g}")
    require_mesh_size(scenario.nodes, scenario.slots)
    limits.require_within(scenario.jobs, limits.GENERATED_JOBS, "jobs", "ask for fewer")
    return scenario


def _normal(stream: np.random.RandomState, mean: float, deviation: float, count: int) -> Floats:
    """Normal draws, kept above a hundredth of their mean."""
    return np.maximum(mean + deviation * stream.standard_normal(count), 0.01 * mean)


def generate(seed: int = 0, **parameters: Any) -> Instance:
    """Draw an instance of the paper's scenario. `socwelfare generate --help` lists the parameters.

    Each quantity has a random stream of its own, so a change to one leaves the others' draws alone.
    """
    plan = checked_scenario(parameters)
    draws = {name: seeded(seed, stream) for stream, name in enumerate(_STREAMS)}
    names = [f"n{node}" for node in range(plan.nodes)]
    capacities = _normal(draws["capacity"], plan.capacity, plan.capacity_sd, plan.nodes)
    nodes = dict(zip(names, capacities * plan.capacity_scale, strict=True))
    mesh = Mesh(nodes, plan.slot_length, plan.slots)

    # The slots of a Poisson process's points have independent Poisson counts.
    firsts = np.floor(np.cumsum(draws["arrival"].exponential(1 / plan.arrival_rate, plan.jobs)))
    lasts = firsts + plan.duration * draws["duration"].exponential(1.0, plan.jobs)
    spans = np.maximum(np.minimum(np.floor(lasts) + 1, plan.slots) - firsts, 0)
    drawn = plan.nodes * (spans.sum() if "unit" in (plan.a_per, plan.beta_per) else plan.jobs)
    advice = "ask for fewer jobs, or draw a and beta per node"
    limits.require_within(drawn, limits.OFFLINE_PAIRS, "numbers to draw", advice)
    sizes = _normal(draws["size"], plan.size, plan.size_sd, plan.jobs)

    jobs = []
    for n in range(plan.jobs):
        times = float(firsts[n] * plan.slot_length), float(lasts[n] * plan.slot_length)
        chosen = None
        if plan.locality < 1:
            luck = draws["locality"].random_sample(plan.nodes)
            chosen = [names[k] for k in np.flatnonzero(luck <= max(plan.locality, luck.min()))]
        shape = (len(chosen or names), len(mesh.window(*times)))
        utility = BUILT_IN[draws["utility"].randint(4)] if plan.utility == "mixed" else plan.utility
        capped = math.isfinite(plan.rate)
        jobs.append(
            Job(
                f"j{n}",
                *times,
                float(sizes[n]),
                nodes=chosen,
                rate=_normal(draws["rate"], plan.rate, plan.rate_sd, shape[0]) if capped else None,
                utility=utility,
                exponent=plan.exponent if utility == "power" else None,
                a=draws["a"].uniform(plan.a_min, plan.a_max, shape[: _AXES[plan.a_per]]),
                beta=draws["beta"].uniform(
                    plan.beta_min, plan.beta_max, shape[: _AXES[plan.beta_per]]
                ),
            )
        )
    settings = {key: None if value == math.inf else value for key, value in asdict(plan).items()}
    return Instance(mesh, jobs, source={"generator": "paper", "seed": int(seed), **settings})
