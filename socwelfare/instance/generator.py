"""The paper's scenario as a seeded generator."""

import math
import random
from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from socwelfare import checks, limits
from socwelfare._typing import Floats
from socwelfare.errors import InputError
from socwelfare.instance.columns import Columns, Ragged, node_lists
from socwelfare.instance.instance import Instance, from_columns
from socwelfare.instance.mesh import Mesh, require_mesh_size, spans
from socwelfare.instance.scenario import Scenario
from socwelfare.instance.utilities import BUILT_IN

# Not `BUILT_IN`, so that a new utility leaves the instance of each seed as it is.
_MIXED = ("linear", "log", "sqrt", "power")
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
    times = firsts * plan.slot_length, lasts * plan.slot_length
    first, end = np.minimum(spans(*times, plan.slot_length), plan.slots)
    slots = (end - first).astype(np.int64)
    drawn = plan.nodes * (slots.sum() if "unit" in (plan.a_per, plan.beta_per) else plan.jobs)
    advice = "ask for fewer jobs, or draw a and beta per node"
    limits.require_within(drawn, limits.OFFLINE_PAIRS, "numbers to draw", advice)

    count, counts = plan.jobs, np.full(plan.jobs, plan.nodes)
    chosen: Sequence[tuple[str, ...] | None] = [None] * count
    if plan.locality < 1:
        luck = draws["locality"].random_sample((count, plan.nodes))
        allowed = luck <= np.maximum(plan.locality, luck.min(axis=1, keepdims=True))
        chosen, counts = node_lists(names, allowed), allowed.sum(axis=1)
    utilities = [plan.utility] * count
    if plan.utility == "mixed":
        utilities = [_MIXED[n] for n in draws["utility"].randint(len(_MIXED), size=count).tolist()]
    rate = Ragged.shaped(np.full(count, math.inf), count)
    if math.isfinite(plan.rate):
        rates = _normal(draws["rate"], plan.rate, plan.rate_sd, int(counts.sum()))
        rate = Ragged.shaped(rates, count, counts)

    def uniform(name: str, low: float, high: float, per: str) -> Ragged:
        axes = (counts, slots)[: _AXES[per]]
        total = (count, counts.sum(), counts @ slots)[_AXES[per]]
        return Ragged.shaped(draws[name].uniform(low, high, total), count, *axes)

    columns = Columns(
        *([f"j{n}" for n in range(count)], *times),
        size=_normal(draws["size"], plan.size, plan.size_sd, count),
        nodes=chosen,
        rate=rate,
        utility=utilities,
        a=uniform("a", plan.a_min, plan.a_max, plan.a_per),
        beta=uniform("beta", plan.beta_min, plan.beta_max, plan.beta_per),
        exponent=[plan.exponent if utility == "power" else None for utility in utilities],
    )
    settings = {key: None if value == math.inf else value for key, value in asdict(plan).items()}
    source = {"generator": "paper", "seed": int(seed), **settings}
    return from_columns(mesh, columns.checked(), source=source)
