"""A user's random generators: finding them, seeding them, and playing a policy under a seed."""

import copy
import dis
import gc
import inspect
import pickle
import random
import sys
import sysconfig
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType, MethodType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher as NumbaFunction

from socwelfare.errors import policy_code
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.generator import seed_global_generators
from socwelfare.instance.instance import Instance
from socwelfare.instance.mesh import Mesh
from socwelfare.online.run import Result, run
from socwelfare.policies.policy import Policy, traits_of

KINDS = (random.Random, np.random.RandomState, np.random.Generator)
# What the functions of `random` and `numpy.random` draw from.
GLOBAL: list[Any] = [method.__self__ for method in (random.seed, np.random.rand)]  # type: ignore[union-attr]
_LIBRARY_FOLDERS = [
    sysconfig.get_path(key) for key in ("stdlib", "platstdlib", "purelib", "platlib")
]
_IMPORT_RECORDS = ("__builtins__", "__spec__", "__loader__")

PINNED = "the policy sets its own seed in start, so anything drawn there is the same in every play"
UNSEEDED = (
    "these figures cannot be replayed: the policy draws from a source that cannot be seeded, such "
    "as a generator made without a seed in the method that draws from it; use numpy.random's "
    "functions, or make the generator in __init__"
)


@cache
def is_installed(file: str) -> bool:
    """Whether a file lies with Python's own modules or with the installed packages."""
    path = Path(file)
    return "site-packages" in path.parts or any(map(path.is_relative_to, _LIBRARY_FOLDERS))


def is_library_module(module: str | None, file: str | None = None) -> bool:
    """Whether a module is Python's, ours or an installed package's. Unless loaded, give `file`."""
    package = (module or "").partition(".")[0]
    if module == "__main__" or package == "socwelfare":
        return package == "socwelfare"
    file = file or getattr(sys.modules.get(module or ""), "__file__", None)
    if file is None or file in ("built-in", "frozen"):
        return package in sys.stdlib_module_names
    return is_installed(str(file))


@lru_cache(maxsize=1024)
def _global_names(code: CodeType) -> list[str]:
    """The global variables that some code reads, also in its inner functions."""
    loads = ("LOAD_GLOBAL", "LOAD_NAME")
    names = [op.argval for op in dis.get_instructions(code) if op.opname in loads]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _global_names(constant)
    return names


def _held_by(holder: Any) -> Iterable[Any]:
    """An object's data, a policy class's members, and a function's closure and named generators."""
    if inspect.isfunction(holder):
        named = map(holder.__globals__.get, holder.__code__.co_names)
        return [*(holder.__closure__ or ()), *(each for each in named if isinstance(each, KINDS))]
    if isinstance(holder, type):
        return [*vars(holder).values(), *holder.__bases__] if issubclass(holder, Policy) else ()
    if inspect.isroutine(holder):
        return [getattr(holder, "__self__", None)]
    return () if inspect.ismodule(holder) else gc.get_referents(holder)


def _used_by(holder: Any) -> Iterable[Any]:
    """What else the user's code can reach: defaults, globals, members, and wrapped functions."""
    if inspect.isfunction(holder):
        if is_library_module(holder.__globals__.get("__name__")):
            return ()
        named = map(holder.__globals__.get, _global_names(holder.__code__))
        return [holder.__defaults__, holder.__kwdefaults__, vars(holder), *named]
    if isinstance(holder, type) or inspect.ismodule(holder):
        if is_library_module(holder.__module__ if isinstance(holder, type) else holder.__name__):
            return ()
        members = (member for name, member in vars(holder).items() if name not in _IMPORT_RECORDS)
        return [*members, *getattr(holder, "__bases__", ())]
    if isinstance(holder, NumbaFunction):
        return [holder.py_func]
    if isinstance(holder, np.ndarray):
        return [holder.tolist()] if holder.dtype.hasobject else ()
    # Such as a static method or a cached function.
    return gc.get_referents(holder) if inspect.ismethoddescriptor(holder) else ()


def generators_of(value: object) -> list[Any]:
    """The generators that a policy, class, function or partial can reach, but for the global ones.

    A generator's place in the list is part of its seed. Those that the value holds come first,
    nearest first, and then those that only its code reaches.
    """
    generators, seen = [], {id(generator): generator for generator in GLOBAL}
    queue: list[Any] = [vars(value), type(value), value] if isinstance(value, Policy) else [value]
    while queue:
        next_queue: list[Any] = []
        for holder in queue:
            if type(holder) in (int, float, str) or id(holder) in seen:
                continue
            # The holder is kept, so that no later one can take its id.
            seen[id(holder)] = holder
            if not isinstance(holder, KINDS):
                queue.extend(_held_by(holder))
                next_queue.extend(_used_by(holder))
            elif not isinstance(holder, random.SystemRandom):
                generators.append(holder)
        queue = next_queue
    return generators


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
    """Give each generator a stream that depends on the seed, the stage and its place."""
    for number, generator in enumerate(generators):
        key = [seed, stage, number]
        if isinstance(generator, random.Random):
            generator.seed(str(key))
        else:
            _restore(generator, getattr(np.random, state_of(generator)["bit_generator"])(key).state)


@contextmanager
def _restoring(generators: Iterable[Any]) -> Iterator[None]:
    states = [(generator, state_of(generator)) for generator in generators]
    try:
        yield
    finally:
        for generator, state in states:
            _restore(generator, state)


@contextmanager
def seeding(seed: int, generators: Iterable[Any] = ()) -> Iterator[None]:
    """Seed the global generators for a while. Then put them, and any others, back as they were."""
    with _restoring([*GLOBAL, *generators]):
        seed_global_generators(seed)
        yield


@contextmanager
def varied(seed: int, generators: list[Any]) -> Iterator[None]:
    """For a while, the generators draw by both this seed and the one that the user gave them."""
    with _restoring(generators):
        for generator in generators:
            reseed([generator], seed, zlib.crc32(repr(state_of(generator)).encode()))
        yield


def unplayed(policy: Policy) -> Policy:
    """A policy that no earlier run has touched. A curve has no state, and keeps its guarantee."""
    with policy_code("copying the policy"):
        return copy.deepcopy(policy) if traits_of(policy).has_state else policy


def snapshot(policy: Policy) -> list[bytes]:
    """The states of the global generators and of the policy's. One without state cannot draw."""
    generators = [*GLOBAL, *generators_of(policy)] if traits_of(policy).has_state else []
    return [pickle.dumps(state_of(generator)) for generator in generators]


class Player:
    """Plays fresh copies of a policy, with every generator in reach set from the play's seed."""

    def __init__(self, policy: Policy, indivisible: bool = False) -> None:
        self.policy, self.indivisible = policy, indivisible
        self.notes = list[str]()
        # Whether seeding the global generators before a run is all that a play takes.
        self.follows_global_seed = True

    @contextmanager
    def _seeded_copy(self, seed: int) -> Iterator[Policy]:
        fresh = unplayed(self.policy)
        generators = generators_of(fresh)
        with seeding(seed, generators):
            reseed(generators, seed, 0)
            yield fresh

    @contextmanager
    def seeded(self, seed: int) -> Iterator[Policy]:
        """A copy to play within the block. What its `start` makes or seeds is seeded again."""

        def start(policy: Policy, mesh: Mesh, bounds: Bounds) -> None:
            type(policy).start(policy, mesh, bounds)
            pinned = GLOBAL if PINNED in self.notes else []
            reseed([*pinned, *generators_of(policy)], seed, 1)

        with self._seeded_copy(seed) as fresh:
            if traits_of(fresh).has_state:
                vars(fresh)["start"] = MethodType(start, fresh)
            yield fresh

    def play(self, instance: Instance, seed: int) -> Result:
        with self.seeded(seed) as policy:
            return run(instance, policy, indivisible=self.indivisible)

    def _note(self, text: str) -> None:
        self.follows_global_seed = False
        if text not in self.notes:
            self.notes.append(text)

    def check_replay(self, instance: Instance, seeds: range) -> None:
        """Note it if a seed does not settle the play."""
        if any(self.play(instance, k).welfare != self.play(instance, k).welfare for k in seeds):
            self._note(UNSEEDED)

    def _watched(self, instance: Instance, seed: int) -> tuple[list[list[bytes]], bytes]:
        """The generators' states before `start`, after it and at the end, and the outcome."""

        def start(policy: Policy, mesh: Mesh, bounds: Bounds) -> None:
            states.append(snapshot(policy))
            type(policy).start(policy, mesh, bounds)
            states.append(snapshot(policy))

        states = list[list[bytes]]()
        with self._seeded_copy(seed) as fresh:
            vars(fresh)["start"] = MethodType(start, fresh)
            result = run(instance, fresh, indivisible=self.indivisible)
            return [*states, snapshot(fresh)], result.work.tobytes() + result.usage.tobytes()

    def is_random(self, instance: Instance, tries: int = 2) -> bool:
        """Whether the policy is seen to draw on an instance, or to decide in more ways than one."""
        if not traits_of(self.policy).has_state:
            return False
        states, outcomes = zip(*(self._watched(instance, k) for k in range(tries)), strict=True)
        (before, started, ended), started_again = states[0], states[1][1]
        # A generator that is in one state under two seeds was seeded by `start` itself.
        if pinned := bool(set(started) & set(started_again)):
            self._note(PINNED)
        if len(ended) > len(GLOBAL):
            self.follows_global_seed = False
        return len(set(outcomes)) > 1 or started != ended or (before != started and not pinned)
