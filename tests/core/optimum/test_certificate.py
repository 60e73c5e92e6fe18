import numpy as np
import pytest

from socwelfare.analysis import offline
from socwelfare.instance.instance import table_of
from socwelfare.optimum import certificate
from socwelfare.optimum.p1_data import Pairs
from support import random_instance, recomputed_welfare


@pytest.mark.parametrize("seed", range(10))
def test_any_amounts_and_prices_give_valid_bounds(seed):
    instance, random = random_instance(seed), np.random.default_rng(seed)
    optimum, pairs = offline(instance), Pairs(instance)
    assert optimum.converged
    assert recomputed_welfare(instance, optimum.allocation.rows()) == pytest.approx(optimum.lower)
    wild = certificate.feasible_allocation(pairs, random.normal(3, 5, pairs.count))
    assert recomputed_welfare(instance, wild.rows()) <= optimum.upper
    for noise in (0, 1e-6, 0.01, 3):
        prices = np.abs(optimum.prices.T + random.normal(0, noise, optimum.prices.T.shape))
        assert certificate.upper_bound(table_of(instance), prices) >= optimum.lower
