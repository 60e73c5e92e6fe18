from dataclasses import replace

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import offline
from socwelfare.analysis.benchmarks.harness import congested
from socwelfare.instance import pair_lists
from socwelfare.instance.instance import table_of
from socwelfare.optimum import custom_surplus, tabulated
from socwelfare.optimum.certificate import total_surplus

TWINS = {
    "linear": sw.Utility("line", lambda x: x, np.ones_like),
    "log": sw.Utility("logarithm", np.log1p, lambda x: 1 / (1 + x)),
    "sqrt": sw.Utility("root", np.sqrt, lambda x: 0.5 / np.sqrt(x)),
}
KINKED = sw.Utility(
    "kinked", lambda x: np.minimum(2 * x, 1.3 + x), lambda x: np.where(x < 1.3, 2.0, 1.0)
)
SATURATING = sw.Utility("saturating", np.tanh, lambda x: 1 - np.tanh(x) ** 2)


def with_utility(instance, utility):
    return sw.Instance(instance.mesh, [replace(job, utility=utility) for job in instance.jobs])


def surplus(instance, price=1.5, **options):
    table = table_of(instance)
    prices = np.random.default_rng(0).uniform(0, price, table.mesh_shape)
    return total_surplus(table, prices, **options)


@pytest.mark.parametrize("budgets", [True, False])
@pytest.mark.parametrize("price", [0, 1.5])
@pytest.mark.parametrize("name", TWINS)
def test_the_bound_is_just_above_that_of_a_built_in_twin(monkeypatch, name, price, budgets):
    monkeypatch.setattr(pair_lists, "_BATCH", 1_000)
    monkeypatch.setattr(custom_surplus, "_WORTH_A_TABLE", 1)
    instance = congested(50, name)
    exact = surplus(instance, price, budgets=budgets)
    bound = surplus(with_utility(instance, TWINS[name]), price, budgets=budgets)
    assert exact * (1 - 1e-13) <= bound <= exact * (1 + 1e-10)


@pytest.mark.parametrize("utility", [KINKED, SATURATING], ids=lambda utility: utility.name)
def test_jobs_taken_together_agree_with_jobs_taken_singly(monkeypatch, utility):
    instance = with_utility(congested(30, units=9), utility)
    together = surplus(instance)
    monkeypatch.setattr(custom_surplus, "_WORTH_A_TABLE", 31)
    assert together == pytest.approx(surplus(instance), rel=1e-8)


def test_a_coarse_table_only_widens_the_bound(monkeypatch):
    monkeypatch.setattr(tabulated, "_MOST_HALVINGS", 2)
    instance = congested(50)
    assert surplus(with_utility(instance, TWINS["log"])) > surplus(instance) * (1 + 1e-4)


def test_the_functions_are_not_called_once_for_each_job():
    calls = []
    counted = sw.Utility("counted", np.log1p, lambda x: calls.append(1) or 1 / (1 + x))
    instance = with_utility(congested(300), counted)
    assert offline(instance).converged
    assert len(calls) < 150
