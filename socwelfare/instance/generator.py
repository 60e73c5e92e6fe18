"""The paper's scenario as a seeded generator."""

from __future__ import annotations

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
    """Draw an instance of the paper's scenario.

    Each quantity has a random stream of its own, so a change to one leaves the others' draws alone.

    Args:
        seed: The same seed gives the same instance.
        **parameters: Such as `nodes`, `jobs` or `utility`. `socwelfare generate --help` lists them.

    Returns:
        The instance, whose `source` records the seed and every parameter.

    Raises:
        InputError: If a parameter is unknown or invalid.

    Example:
        >>> import socwelfare as sw
        >>> sw.generate(seed=1, jobs=5, utility="log")
        Instance(5 jobs on Mesh(10 nodes, slot_length=60.0, slots=24))
    """
    scenario = checked_scenario(parameters)
    draws = {name: seeded(seed, stream) for stream, name in enumerate(_STREAMS)}
    names = [f"n{node}" for node in range(scenario.nodes)]
    capacities = _normal(draws["capacity"], scenario.capacity, scenario.capacity_sd, scenario.nodes)
    nodes = dict(zip(names, capacities * scenario.capacity_scale, strict=True))
    mesh = Mesh(nodes, scenario.slot_length, scenario.slots)

    # The slots of a Poisson process's points have independent Poisson counts.
    firsts = np.floor(
        np.cumsum(draws["arrival"].exponential(1 / scenario.arrival_rate, scenario.jobs))
    )
    lasts = firsts + scenario.duration * draws["duration"].exponential(1.0, scenario.jobs)
    times = firsts * scenario.slot_length, lasts * scenario.slot_length
    first, end = np.minimum(spans(*times, scenario.slot_length), scenario.slots)
    slots = (end - first).astype(np.int64)
    drawn = scenario.nodes * (
        slots.sum() if "unit" in (scenario.a_per, scenario.beta_per) else scenario.jobs
    )
    advice = "ask for fewer jobs, or draw a and beta per node"
    limits.require_within(drawn, limits.OFFLINE_PAIRS, "numbers to draw", advice)

    count, counts = scenario.jobs, np.full(scenario.jobs, scenario.nodes)
    chosen: Sequence[tuple[str, ...] | None] = [None] * count
    if scenario.locality < 1:
        uniforms = draws["locality"].random_sample((count, scenario.nodes))
        allowed = uniforms <= np.maximum(scenario.locality, uniforms.min(axis=1, keepdims=True))
        chosen, counts = node_lists(names, allowed), allowed.sum(axis=1)
    utilities = [scenario.utility] * count
    if scenario.utility == "mixed":
        utilities = [_MIXED[n] for n in draws["utility"].randint(len(_MIXED), size=count).tolist()]
    rate = Ragged.shaped(np.full(count, math.inf), count)
    if math.isfinite(scenario.rate):
        rates = _normal(draws["rate"], scenario.rate, scenario.rate_sd, int(counts.sum()))
        rate = Ragged.shaped(rates, count, counts)

    def uniform(name: str, low: float, high: float, per: str) -> Ragged:
        axes = (counts, slots)[: _AXES[per]]
        total = (count, counts.sum(), counts @ slots)[_AXES[per]]
        return Ragged.shaped(draws[name].uniform(low, high, total), count, *axes)

    columns = Columns(
        *([f"j{n}" for n in range(count)], *times),
        size=_normal(draws["size"], scenario.size, scenario.size_sd, count),
        nodes=chosen,
        rate=rate,
        utility=utilities,
        a=uniform("a", scenario.a_min, scenario.a_max, scenario.a_per),
        beta=uniform("beta", scenario.beta_min, scenario.beta_max, scenario.beta_per),
        exponent=[scenario.exponent if utility == "power" else None for utility in utilities],
    )
    settings = {
        key: None if value == math.inf else value for key, value in asdict(scenario).items()
    }
    source = {"generator": "paper", "seed": int(seed), **settings}
    return from_columns(mesh, columns.checked(), source=source)
