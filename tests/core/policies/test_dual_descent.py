import numpy as np
import pytest

import socwelfare as sw
from support import cli, cli_json


def in_line(values, size, capacity, bounds):
    none = np.zeros(len(values))
    return sw.from_arrays([capacity], none, none, size, a=values, bounds=bounds)


def test_the_update_by_hand():
    # N = 4, C/N = 1 and υ/√N = 2. The prices are 0, 2·(2 − 1)/2 = 1, 1 + 2·(0 − 1)/2 = 0, and
    # 0 + 2·(1.5 − 1)/2 = 0.5.
    instance = in_line([1, 0.9, 0.5, 0.49], [2, 1, 1.5, 1], 4, (0.1, 4))
    result = sw.run(instance, "dual-descent")
    assert result.work == pytest.approx([2, 0, 1.5, 0])
    assert result.prices[0, 0] == pytest.approx(0.5)
    halved = sw.run(instance, sw.get_policy("dual-descent", step=0.25, jobs=4))
    assert halved.work == pytest.approx([2, 1, 1, 0])
    assert sw.run(instance, "dual-descent", indivisible=True).work.tolist() == [2, 0, 1.5, 0]


def test_it_learns_the_price_of_many_small_jobs():
    values = np.random.default_rng(0).uniform(1, 10, 100_000)
    result = sw.run(in_line(values, 1.0, 20_000, (1, 10)), "dual-descent")
    assert result.welfare >= 0.98 * np.sort(values)[-20_000:].sum()


def test_counted_jobs_are_those_that_can_use_a_unit():
    mesh = sw.Mesh({"A": 1.0, "B": 1.0}, slots=2)
    jobs = [
        sw.Job(f"j{n}", 0, n % 2, 0.4, a=1 + n % 5, nodes=["A", "B"][: 1 + (n < 3)])
        for n in range(9)
    ]
    instance = sw.Instance(mesh, jobs)
    declared = sw.run(instance, sw.get_policy("dual-descent", jobs=[[9, 4], [3, 1]]))
    counted = sw.run(instance, "dual-descent")
    assert np.array_equal(declared.prices, counted.prices) and counted.prices.any()
    assert counted.looks_ahead and not declared.looks_ahead


@pytest.mark.parametrize("policy", [["dual-descent"], ["guarded", "--advice", "dual-descent"]])
def test_looking_ahead_is_said(policy, tmp_path):
    cli("generate", "--jobs", 5, "-o", file := tmp_path / "i.json")
    for command in "run", "verify":
        assert "looks ahead for N" in cli(command, file, "--policy", *policy).stdout
        assert cli_json(command, file, "--policy", *policy)["looks_ahead"].startswith("N, ")
    option = "jobs=5" if len(policy) == 1 else 'advice_options={"jobs": 5}'
    assert cli_json("run", file, "--policy", *policy, "--option", option)["looks_ahead"] is None


@pytest.mark.parametrize("policy", ["dual-descent", sw.Guarded(advice="dual-descent")])
def test_a_stream_needs_the_number_of_jobs(policy):
    with pytest.raises(sw.InputError, match=r"cannot look ahead.*option jobs"):
        sw.Dispatcher(sw.Mesh({"A": 1}), (1, 2), policy)
