import json
import logging
import os
import runpy
import signal
import subprocess
import sys
import warnings

import filelock
import numba
import numpy as np
import pytest
from numba.core import event

from socwelfare.compiling import cache
from socwelfare.compiling.compiler import kernel
from socwelfare.compiling.interpreter import interpreted

RUNS = """
import json, warnings
import socwelfare as sw
from socwelfare.analysis import verify
warnings.simplefilter("error", RuntimeWarning)
warnings.simplefilter("ignore", sw.SocwelfareWarning)
values = {}
for utility in ("linear", "log", "sqrt", "mixed"):
    instance = sw.generate(jobs=6, nodes=2, slots=5, utility=utility, capacity_scale=0.1)
    for policy in ("onsocmax", "guarded", "greedy"):
        values[f"{utility} {policy}"] = sw.run(instance, policy).to_dict()["welfare"]
    record = json.loads(json.dumps(verify(instance, offline_solver="native").to_dict()))
    values |= {f"{utility} {end}": record[f"opt_{end}"] for end in ("lower", "upper")}
jobs = [sw.Job("a", 0, 0, size=3, utility="power", exponent=0.3), sw.Job("b", 0, 0, size=9)]
full = sw.Instance(sw.Mesh({"n": 2, "off": 0}, slots=1), [*jobs, sw.Job("c", 0, 0, size=1)])
values["full"] = sw.run(full, "greedy").welfare
one = sw.Instance(sw.Mesh({"n": 4}, slots=1), [sw.Job("a", 0, 0, size=1, utility="log")])
values["paper"] = sw.run(one, solver=sw.PaperALM(max_iterations=5)).welfare
print(json.dumps(values))
"""


def test_plain_python_gives_the_compiled_results(capsys):
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    plain = subprocess.run(
        [sys.executable, "-c", RUNS], env=environment, capture_output=True, text=True
    )
    assert plain.returncode == 0, plain.stderr
    with warnings.catch_warnings():
        exec(RUNS, {})
    assert json.loads(plain.stdout) == pytest.approx(json.loads(capsys.readouterr().out), rel=1e-9)


def test_plain_python_has_compiled_arithmetic():
    @interpreted
    def extremes(large):
        total = count = 0.0
        return total / count, 1.0 / count, large**2

    values = extremes(1e300)
    np.testing.assert_equal(values, (np.nan, np.inf, np.inf))
    assert {type(value) for value in values} == {float}


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Loads a kernel as a new process would, with its cache under tmp_path."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "doubling.py"
    source.write_text(
        "from socwelfare.compiling.compiler import kernel\n@kernel\ndef twice(x): return 2 * x"
    )
    return lambda: runpy.run_path(str(source), run_name=__name__)["twice"]


def flipped(content):
    middle = len(content) // 3
    return content[:middle] + bytes(b ^ 255 for b in content[middle:][:16]) + content[middle + 16 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:-40], flipped])
def test_a_damaged_cache_is_replaced(fresh_kernel, tmp_path, suffix, damage):
    fresh_kernel()(1.0)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    for hits in (0, 1):
        twice = fresh_kernel()
        assert twice(2.0) == 4
        assert twice.compiled.stats.cache_hits.total() == hits


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_run_goes_on_if_the_cache_cannot_be_written(fresh_kernel, tmp_path, caplog, suffix):
    fresh_kernel()(1.0)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    # Unlike a file's permissions, a folder in its place stops root too.
    path.unlink()
    path.mkdir()
    with caplog.at_level(logging.INFO, "socwelfare"):
        assert fresh_kernel()(2.0) == 4
    assert "NUMBA_CACHE_DIR" in caplog.text


def test_the_code_of_another_signature_is_not_run(fresh_kernel, tmp_path):
    twice = fresh_kernel()
    twice(1), twice(1.0)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert fresh_kernel()(0.25) == 0.5


def test_a_kernel_that_another_process_is_compiling_is_waited_for(
    fresh_kernel, tmp_path, monkeypatch
):
    fresh_kernel()(1.0)
    (index,) = tmp_path.rglob("*.nbi")
    content, acquire = index.read_bytes(), filelock.FileLock.acquire
    index.unlink()

    def once_the_other_is_done(lock, *arguments, **options):
        index.write_bytes(content)
        return acquire(lock, *arguments, **options)

    monkeypatch.setattr(filelock.FileLock, "acquire", once_the_other_is_done)
    twice = fresh_kernel()
    assert (twice(2.0), twice.compiled.stats.cache_hits.total()) == (4, 1)
    acquire(filelock.FileLock(index.with_name("twice.lock"), timeout=0))


def test_a_lock_that_is_never_given_up_ends_no_run(fresh_kernel, tmp_path, monkeypatch):
    fresh_kernel()(1.0)
    monkeypatch.setattr(cache, "_LOCK_SECONDS", 0.01)
    with filelock.FileLock(next(tmp_path.rglob("*.nbi")).with_name("twice.lock")):
        assert fresh_kernel()(2) == 4


@pytest.mark.parametrize(("presses", "kept"), [(1, 1), (2, 0)])
def test_the_first_ctrl_c_waits_for_the_compiler(fresh_kernel, tmp_path, presses, kept):
    class Pressing(event.Listener):
        def on_start(self, started):
            for _ in range(presses):
                signal.raise_signal(signal.SIGINT)

        def on_end(self, ended):
            pass

    handler = signal.getsignal(signal.SIGINT)
    with event.install_listener("numba:compile", Pressing()), pytest.raises(KeyboardInterrupt):
        fresh_kernel()(1.0)
    assert len(list(tmp_path.rglob("*.nbc"))) == kept
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_second_process_compiles_nothing():
    script = """
import socwelfare as sw, socwelfare.analysis as analysis
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    analysis.verify(sw.generate(utility="mixed"), "guarded", offline_solver="native")
    sw.Dispatcher(sw.Mesh({"n": 1}), (1, 2)).submit(sw.Job("j", 0, 0, 1))
print(len(compiled.buffer))
"""
    runs = [subprocess.check_output([sys.executable, "-c", script], text=True) for _ in range(2)]
    assert runs[1].strip() == "0"


def test_a_kernel_with_nowhere_to_cache_still_compiles():
    namespace = {}
    exec("def double(x):\n    return 2 * x", namespace)
    assert kernel(namespace["double"])(4) == 8
