import random
from functools import cache, cached_property, partial
from types import ModuleType

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis.randomness import generators_of

SHARED, UNUSED = np.random.default_rng(0), random.Random(0)
TOOLS = ModuleType("tools")
TOOLS.generator = SHARED


def helper():
    return SHARED.random()


def closure_over(generator):
    return lambda: generator.random()


def with_member(member, base=object):
    return type("Holder", (base,), {"member": member})


HOLDERS = {
    "global": helper,
    "helper": lambda: helper(),
    "inner function": lambda: lambda: SHARED.random(),
    "module": lambda: TOOLS.generator.random(),
    "closure": closure_over(SHARED),
    "default": lambda generator=SHARED: generator.random(),
    "keyword default": lambda *, generator=SHARED: generator.random(),
    "partial": partial(print, SHARED),
    "cached function": cache(helper),
    "bound method": SHARED.random,
    "array": np.array([SHARED]),
    "class": with_member(SHARED),
    "base class": with_member(None, with_member(SHARED))(),
    "static method": with_member(staticmethod(helper), sw.Policy)(),
    "cached property": with_member(cached_property(helper), sw.Policy),
}


@pytest.mark.parametrize("name", HOLDERS)
def test_a_generator_is_reached(name):
    assert generators_of(HOLDERS[name]) == [SHARED]


def test_libraries_and_the_global_generators_are_left_out():
    holder = [lambda: np.random.rand() + random.random(), random.random, random.SystemRandom()]
    assert generators_of([holder, sw.get_policy("guarded")]) == []


def test_generators_that_a_policy_holds_come_before_those_of_its_helpers():
    policy, (near, far) = with_member(lambda self: helper(), sw.Policy)(), map(random.Random, "ab")
    policy.far, policy.near = [[[[[[far]]]]]], near
    assert generators_of(policy) == [near, far, SHARED]
