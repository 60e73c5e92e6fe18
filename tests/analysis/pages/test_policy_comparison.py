"""A report's paired test is SciPy's, and decides as the bold of a table does."""

import numpy as np
import pytest
from scipy import stats
from table_support import runs_by_load

from socwelfare.analysis import table
from socwelfare.analysis.pages.policy_comparison import PolicyComparison


@pytest.mark.parametrize("lead", [-3, -2.4, 0, 2.4, 2.5, 3])
def test_a_lead_is_scipys_paired_test(lead):
    rival = [100, 500, 900]
    welfare = [99 + lead, 500 + lead, 901 + lead]
    test = stats.ttest_rel(welfare, rival)
    against = PolicyComparison(runs_by_load({(1, "a"): welfare, (1, "b"): rival})).against(
        "a", ["b"]
    )
    assert against["outcome"].item() == (test.pvalue < 0.05) * (1 if lead > 0 else -1)


def test_the_leaders_are_those_that_a_table_makes_bold():
    noise = np.random.default_rng(0).normal
    frame = runs_by_load(
        {
            (n, name): 50 + k * n / 4 + noise(size=5)
            for n in range(12)
            for k, name in enumerate("abcd")
        }
    )
    leads = PolicyComparison(frame).leaders(list("abcd"))
    bold = [[cell.bold for cell in row[1:]] for row in table(frame, digits=6).body]
    assert leads.to_numpy().tolist() == bold
    assert leads.sum(axis=1).nunique() > 2


def test_a_lead_that_seeds_move_only_by_solver_error_counts_in_both():
    frame = runs_by_load({(1, "a"): [100.0003, 100.00038], (1, "b"): [100, 100]})
    assert PolicyComparison(frame).leaders(["a", "b"]).to_numpy().tolist() == [[True, False]]
    assert [cell.bold for _, cell in table(frame, "policy", [], digits=6).body] == [True, False]
