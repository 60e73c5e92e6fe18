import json
import subprocess
import sys
from dataclasses import replace

import pytest

import socwelfare as sw
from socwelfare.alm import method
from socwelfare.analysis import offline, verification, verify
from socwelfare.analysis.readout import interval
from support import cli, cli_json, one_slot, random_instance


@pytest.mark.parametrize("utility", ["linear", "log"])
@pytest.mark.parametrize("seed", range(12))
def test_the_theorem_holds(seed, utility):
    result = verify(random_instance(seed, utility))
    assert result.welfare <= result.opt_lower <= result.opt_upper <= result.alpha * result.welfare
    assert (result.verdict, result.within_alpha) == ("holds", True)


def test_zero_over_zero_is_a_ratio_of_one():
    result = verify(one_slot([1]))
    assert (result.ratio_lower, result.ratio_upper, result.verdict) == (1, 1, "holds")


def test_a_square_root_breaks_the_premise_and_keeps_the_additive_bound():
    result = verify(one_slot([1], *[{"size": 1, "utility": "sqrt"}] * 400, bounds=(0.5, 5)))
    assert (result.verdict, result.within_alpha) == ("not-applicable", False)
    assert "unbounded marginal" in result.premise
    # ξ(υ) = 1/(4υ) for each job.
    assert result.additive.term == pytest.approx(400 / 20)
    assert result.additive.verdict == "holds"


def test_an_unbounded_marginal_is_read_at_a_hundredth_of_the_room():
    result = verify(one_slot([4], {"size": 9, "utility": "sqrt", "a": 2}))
    assert (result.iota, result.upsilon) == pytest.approx((0.5, 5))
    assert "1%" in str(result)


@pytest.mark.parametrize("a", [0.5, 3])
def test_a_job_outside_the_declared_bounds_is_named(a):
    result = verify(one_slot([1], {"size": 1, "a": a}, bounds=(1, 2)))
    assert result.verdict == "not-applicable"
    assert "job 'j0' is outside the declared bounds" in result.premise
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_claim_can_hold_fail_or_be_undecided():
    # greedy gets 1 where 4 was possible.
    instance = one_slot([1], {"size": 1}, {"size": 1, "a": 4})
    verdicts = [
        verify(instance, "greedy", claim=claim).verdict for claim in (4.01, 3.99, 4 - 1e-13)
    ]
    assert verdicts == ["holds", "violated", "undecided"]


@pytest.mark.parametrize("broken", [{"lower": 0.5, "upper": 0.999999}, {"lower": 5.0}])
def test_a_broken_certificate_is_an_error(broken, monkeypatch):
    instance = one_slot([1], {"size": 1})
    wrong = replace(offline(instance), **broken)
    monkeypatch.setattr(verification, "offline", lambda *_, **__: wrong)
    with pytest.raises(sw.SolverError, match="certificate is broken"):
        verify(instance)


def test_printed_intervals_are_rounded_outward():
    assert interval(1.23456, 1.23401, 4) == "[1.234, 1.235]"


def test_the_main_commands_agree(tmp_path):
    file, rows = tmp_path / "i.json", tmp_path / "rows.csv"
    cli("generate", "-o", file, "--utility", "log", "--capacity", 4, "--jobs", 8, "--seed", 3)
    verified = cli_json("verify", file, "--cross-check")
    assert verified["cross_check"]["worst_difference"] < 1e-6
    assert verified["cross_check"]["jobs"] == 8
    assert (verified["verdict"], verified["within_alpha"]) == ("holds", True)
    assert verified["alpha"] == sw.alpha_hat(verified["upsilon"] / verified["iota"])
    assert cli_json("run", file, "-o", rows)["welfare"] == pytest.approx(verified["welfare"])
    assert rows.read_text().startswith("job,node,slot,amount\nj0,n0,")
    assert cli_json("offline", file)["opt_upper"] == verified["opt_upper"]


def test_exit_statuses(tmp_path, monkeypatch):
    assert "verdict  holds" in cli("verify").stdout
    assert cli_json("verify", "--claim", 0.9, status=1)["verdict"] == "violated"
    missing = cli("verify", tmp_path / "none.json", status=2)
    assert (missing.stdout, missing.stderr.count("\n")) == ("", 1)
    assert "none.json: cannot be read" in missing.stderr
    assert "did you mean 'balance'" in cli("verify", "--policy", "balanse", status=2).stderr
    monkeypatch.setattr(method, "MAX_EVALUATIONS", 1)
    assert "the ALM stopped" in cli("verify", status=3).stderr


def test_an_output_never_replaces_the_input(tmp_path):
    file = tmp_path / "i.json"
    cli("generate", "-o", file)
    assert "would replace the input" in cli("run", file, "-o", file, status=2).stderr
    assert len(sw.load(file).jobs) == 20


def loaded_after(code):
    script = f"import sys\ntry:\n {code}\nfinally:\n print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_the_online_path_loads_no_heavy_library():
    modules = loaded_after("import socwelfare as s; s.run(s.generate())")
    assert "numba" in modules
    assert not modules & {"cvxpy", "pandas", "matplotlib", "socwelfare.models"}


def test_help_loads_no_numerical_library():
    modules = loaded_after("from socwelfare.analysis.cli import main; main(['--help'])")
    assert "click" in modules
    assert not modules & {"numpy", "scipy", "numba", "cvxpy", "pandas", "matplotlib"}
