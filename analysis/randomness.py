"""Setting a user's random generators from a seed, and putting them back."""

import random
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from socwelfare.instance.generator import seed_global_generators

KINDS = (random.Random, np.random.RandomState, np.random.Generator)
# What the functions of `random` and `numpy.random` draw from.
GLOBAL = [vars(random)["_inst"], vars(np.random.mtrand)["_rand"]]


def state_of(generator: Any) -> Any:
    if isinstance(generator, random.Random):
        return generator.getstate()
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return generator.bit_generator.state


def _restore(generator: Any, state: Any) -> None:
    if isinstance(generator, random.Random):
        generator.setstate(state)
    elif isinstance(generator, np.random.RandomState):
        generator.set_state(state)
    else:
        generator.bit_generator.state = state


def reseed(generators: list[Any], seed: int, stage: int) -> None:
    for number, generator in enumerate(generators):
        key = [seed, stage, number]
        if isinstance(generator, random.Random):
            generator.seed(str(key))
        else:
            _restore(generator, getattr(np.random, state_of(generator)["bit_generator"])(key).state)


@contextmanager
def _put_back(generators: Iterable[Any]) -> Iterator[None]:
    kept = [(generator, state_of(generator)) for generator in generators]
    try:
        yield
    finally:
        for generator, state in kept:
            _restore(generator, state)


@contextmanager
def seeding(seed: int, generators: Iterable[Any] = ()) -> Iterator[None]:
    """Seed the global generators for a while. Then put them, and any others, back as they were."""
    with _put_back([*GLOBAL, *generators]):
        seed_global_generators(seed)
        yield


@contextmanager
def varied(seed: int, generators: list[Any]) -> Iterator[None]:
    """For a while, the generators draw by both this seed and the one that the user gave them."""
    with _put_back(generators):
        for generator in generators:
            reseed([generator], seed, zlib.crc32(repr(state_of(generator)).encode()))
        yield
