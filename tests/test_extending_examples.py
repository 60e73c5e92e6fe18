"""The examples of extensions print what the manual shows, and their optima are right."""

import re

import cvxpy as cp
import numpy as np
import pytest
from dense_p1 import DenseP1

import socwelfare as sw
from socwelfare.analysis import offline
from support import ROOT, SHARED, needs_shared

PAGES = "how-to/extend.md", "reference/extensions.md"
TEXT = "\n".join((ROOT / "docs" / page).read_text("utf-8") for page in PAGES)
EXAMPLE = re.compile(r"```python\n(.*?)```\n\n```text\n(.*?)```", re.S)
pytestmark = pytest.mark.filterwarnings("ignore:.*not certified")


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    """Run the example that holds some text, check its output, and give its variables."""
    monkeypatch.chdir(tmp_path)

    def run(text):
        ((code, output),) = (pair for pair in EXAMPLE.findall(TEXT) if text in pair[0])
        exec(code, variables := {"__name__": "__main__"})
        assert capsys.readouterr().out.split() == output.split()
        return variables

    return run


def assert_optimum(results, expected):
    row = results.set_index("policy").loc["optimum"]
    shown = row[["opt_lower", "welfare", "opt_upper"]].tolist()
    assert shown == pytest.approx([expected] * 3, rel=2e-6)
    assert (results["welfare"] <= row["opt_upper"]).all()


def test_the_opening_examples(example):
    example("two_jobs")
    example("m = p1(")
    assert TEXT.count("```python") == len(EXAMPLE.findall(TEXT)) == 7


@needs_shared
def test_memory(example, tmp_path):
    for file in (SHARED / "data" / "alibaba").iterdir():
        (tmp_path / file.name).symlink_to(file)
    variables = example("def memory")
    dense = DenseP1(variables["instance"])
    gib = np.array([job.data["memory_mib"] / 1024 / job.rate for job in dense.jobs])
    expected = dense.optimum(dense.welfare, gib @ dense.x <= 32 * dense.capacity)
    assert_optimum(variables["results"], expected)
    assert expected < 0.99 * dense.optimum(dense.welfare)


def test_energy(example):
    variables = example("tariff")
    dense, tariff = DenseP1(variables["instance"]), np.tile([0.02] * 4 + [0.06] * 4, 3)
    assert_optimum(variables["results"], dense.optimum(dense.welfare - tariff @ dense.usage**2))


def test_fairness(example):
    variables = example("def fairness")
    dense = DenseP1(variables["instance"])
    by_user = [cp.sum(dense.work[jobs]) for jobs in ([0, 1, 3, 5], [2, 6], [4])]
    expected = dense.optimum(dense.welfare + 10 * cp.sum(cp.log(1 + cp.hstack(by_user))))
    assert_optimum(variables["results"], expected)


def test_value_on_completion(example):
    variables = example("def on_completion")
    dense = DenseP1(variables["instance"])
    done = cp.Variable(len(dense.jobs), boolean=True)
    value = np.array([job.a * job.size for job in dense.jobs]) @ done
    expected = dense.optimum(value, dense.work == cp.multiply(dense.size, done), solver="SCIPY")
    assert_optimum(variables["results"], expected)


def test_a_solver_of_ones_own(example):
    variables = example("def portions")
    comparison, dense = variables["comparison"], DenseP1(variables["instance"])
    welfare = comparison.runs.set_index("solver")["run_welfare"]
    assert welfare["alm"] == pytest.approx(
        sw.run(variables["instance"], solver="clarabel").welfare, rel=1e-4
    )
    assert 1e-6 < abs(welfare["portions"] / welfare["alm"] - 1) < 1e-2
    optimum = offline(variables["instance"], "dual")
    assert optimum.upper == pytest.approx(dense.optimum(dense.welfare), rel=2e-6)
    assert comparison.offline["solved"].all()
