import subprocess
import sys

import pytest

import socwelfare as sw
from socwelfare.alm import multipliers
from support import cli, cli_json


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
    monkeypatch.setattr(multipliers, "MAX_EVALUATIONS", 1)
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
