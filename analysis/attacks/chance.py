"""Plays of a policy under a seed, and whether chance has a part in them."""

import gc
import inspect
import pickle
import random
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import MethodType
from typing import Any

from socwelfare.analysis.attacks.constructions import unplayed
from socwelfare.analysis.randomness import GLOBAL, KINDS, reseed, seeding, state_of
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance
from socwelfare.instance.mesh import Mesh
from socwelfare.online.run import Result, run
from socwelfare.policies.base import Policy, traits_of

PINNED = "the policy sets its own seed in start, so anything drawn there is the same in every play"
UNSEEDED = (
    "these figures cannot be replayed: the policy draws from a source that cannot be seeded, such "
    "as a generator made without a seed in the method that draws from it; use numpy.random's "
    "functions, or make the generator in __init__"
)


def _held_by(holder: Any) -> Iterable[Any]:
    if inspect.isfunction(holder):
        named = map(holder.__globals__.get, holder.__code__.co_names)
        return [*(holder.__closure__ or ()), *(own for own in named if isinstance(own, KINDS))]
    if isinstance(holder, type):
        return [*vars(holder).values(), *holder.__bases__] if issubclass(holder, Policy) else ()
    if inspect.isroutine(holder):
        return [getattr(holder, "__self__", None)]
    return () if inspect.ismodule(holder) else gc.get_referents(holder)


def _own_generators(policy: Policy) -> list[Any]:
    """Those in a policy's attributes or class, and the global variables that its methods name."""
    found, waiting = [], [vars(policy), type(policy)]
    seen = {id(known) for known in (policy, *GLOBAL)}
    for holder in waiting:
        if id(holder) not in seen:
            seen.add(id(holder))
            if not isinstance(holder, KINDS):
                waiting.extend(_held_by(holder))
            elif not isinstance(holder, random.SystemRandom):
                found.append(holder)
    return found


def snapshot(policy: Policy) -> list[bytes]:
    return [pickle.dumps(state_of(own)) for own in (*GLOBAL, *_own_generators(policy))]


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
        generators = _own_generators(fresh)
        with seeding(seed, generators):
            reseed(generators, seed, 0)
            yield fresh

    @contextmanager
    def seeded(self, seed: int) -> Iterator[Policy]:
        """A copy to play within the block. What its `start` makes or seeds is seeded again."""

        def start(policy: Policy, mesh: Mesh, bounds: Bounds) -> None:
            type(policy).start(policy, mesh, bounds)
            pinned = GLOBAL if PINNED in self.notes else []
            reseed([*pinned, *_own_generators(policy)], seed, 1)

        with self._seeded_copy(seed) as fresh:
            if traits_of(fresh).has_state:
                vars(fresh)["start"] = MethodType(start, fresh)
            yield fresh

    def play(self, instance: Instance, seed: int) -> Result:
        with self.seeded(seed) as policy:
            return run(instance, policy, indivisible=self.indivisible)

    def note(self, text: str) -> None:
        self.follows_global_seed = False
        if text not in self.notes:
            self.notes.append(text)

    def check_replay(self, instance: Instance, seeds: range) -> None:
        """Note it if a seed does not settle the play."""
        if any(self.play(instance, k).welfare != self.play(instance, k).welfare for k in seeds):
            self.note(UNSEEDED)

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
        (before, started, ended), other = states[0], states[1][1]
        if pinned := bool(set(started) & set(other)):
            self.note(PINNED)
        if len(ended) > len(GLOBAL):
            self.follows_global_seed = False
        return len(set(outcomes)) > 1 or started != ended or (before != started and not pinned)
