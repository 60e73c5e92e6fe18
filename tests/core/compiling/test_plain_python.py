"""Commands on small instances run the kernels in plain Python."""

import os
import subprocess
import sys
import threading

import pytest
from numba.core.compiler_lock import global_compiler_lock

import socwelfare as sw
from socwelfare import progress
from socwelfare.compiling import compiler, elementary, interpreter
from support import ROOT, cli, cli_json

COMMANDS = """
import sys
from socwelfare.analysis.cli import commands
for command in (
    "verify --json",
    "generate -o crowded.json --utility log --capacity-scale 0.2 --jobs 8",
    "verify crowded.json --json --certificate proof --explain",
    "run crowded.json --policy guarded --json",
    "offline crowded.json --solver native --json",
):
    commands(command.split(), standalone_mode=False)
commands(["import", "table", sys.argv[1], "--capacity=8", "-o", "t.json"], standalone_mode=False)
"""


def test_a_newcomers_commands_compile_nothing(tmp_path):
    command = [sys.executable, "-c", COMMANDS, ROOT / "tests" / "samples" / "jobs.csv"]
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count('"verdict": "holds"') == 2
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.fixture
def compiled_kernels(monkeypatch):
    """The names of the kernels whose machine code is called."""
    names, cached = set(), compiler._Kernel.compiled

    def compiled(kernel):
        names.add(kernel.__name__)
        return cached.__get__(kernel)

    monkeypatch.setattr(compiler._Kernel, "compiled", property(compiled))
    return names


def saved(tmp_path, **scenario):
    instance = sw.generate(utility="log", capacity_scale=0.2, **scenario)
    sw.save(instance, tmp_path / "instance.json")
    return instance, tmp_path / "instance.json"


def test_a_full_cache_is_not_used_for_a_small_instance(tmp_path, compiled_kernels):
    instance, file = saved(tmp_path, jobs=5)
    welfare = sw.run(instance).welfare
    compiled_kernels.clear()
    assert cli_json("run", file)["welfare"] == pytest.approx(welfare, rel=1e-12)
    assert not compiled_kernels


def test_a_large_instance_is_compiled(tmp_path, compiled_kernels):
    instance, file = saved(tmp_path, jobs=100, slots=60)
    assert cli_json("run", file)["welfare"] == sw.run(instance).welfare
    compiled_kernels.clear()
    cli("run", file)
    assert "measure_pairs" in compiled_kernels


def test_the_papers_slow_solver_is_compiled_at_any_size(tmp_path, compiled_kernels):
    cli("run", saved(tmp_path, jobs=1, nodes=1)[1], "--solver", "alm-paper")
    assert "run_printed" in compiled_kernels


def test_a_command_that_works_hard_goes_on_compiled(tmp_path, compiled_kernels, monkeypatch):
    instance, file = saved(tmp_path, jobs=5)
    monkeypatch.setattr(interpreter, "PLAIN_CALLS", 5000)
    welfare = cli_json("verify", file)["welfare"]
    assert compiled_kernels and "measure_pairs" not in compiled_kernels
    assert welfare == pytest.approx(sw.run(instance).welfare, rel=1e-12)


def test_python_can_call_what_is_compiled_into_kernels():
    assert elementary.exp(1.0) == pytest.approx(2.718281828459045, rel=1e-15)


def test_progress_says_when_it_waits_for_the_compiler(monkeypatch):
    lines, drawn = [], threading.Semaphore(0)

    class Display(progress._Lines):
        def write(self, text):
            if text.strip():
                lines.append(text)
                drawn.release()

    def next_line():
        while drawn.acquire(blocking=False):
            pass
        for _ in range(2):  # The first may have been begun earlier.
            assert drawn.acquire(timeout=60)
        return lines[-1]

    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_LIVE_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_notebook", Display)
    with progress.progress_bar("dispatching", 10, True):
        with global_compiler_lock:
            assert "compiling" in next_line()
        assert "0/10" in next_line()
