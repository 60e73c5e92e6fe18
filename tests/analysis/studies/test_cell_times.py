import json
import subprocess
import sys
import threading
import time
from contextvars import Context

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from socwelfare.analysis.studies.cells import Stopwatch

# In a new process, list what is imported, compiled or loaded inside a sweep's timed blocks.
WATCHED = """
import json, sys, warnings
from numba.core import event
from socwelfare.analysis import sweep
from socwelfare.analysis.studies import cells

late, watching = [], []

class Listener(event.Listener):
    def on_start(self, started):
        # No warm-up runs a user's curve, so for that the clock stops instead.
        if watching and "mine:curve" not in plan["policies"]:
            late.append(f"numba in {plan}")

    def on_end(self, ended):
        pass

event.register("numba:compiler_lock", Listener())

class Watched(cells.Stopwatch):
    def __enter__(self):
        watching.append(self)
        self.modules = set(sys.modules)
        return super().__enter__()

    def __exit__(self, *failure):
        watching.pop()
        late.extend(set(sys.modules) - self.modules)
        super().__exit__(*failure)

cells.Stopwatch = Watched
warnings.simplefilter("ignore")
for plan in json.loads(sys.argv[1]):
    generator = {"jobs": 5, "nodes": 2, "utility": "mixed", "capacity_scale": 0.3}
    frame = sweep({"generator": generator, "offline_solver": "native", **plan}, workers=1)
    assert set(frame["status"]) == {"ok"}, list(frame["error"])
print(json.dumps(sorted(set(late))))
"""


def test_the_clock_stands_still_while_numba_compiles(monkeypatch):
    now = [0.0]

    class Slow(event.Listener):
        def on_start(self, started):
            now[0] += 1000

        def on_end(self, ended):
            pass

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    with event.install_listener("numba:compile", Slow()), Stopwatch() as watch:
        now[0] += 1
        numba.njit(lambda x: x + 1)(1)
        now[0] += 2
    assert now[0] > 1000
    assert watch.seconds == 3


def test_what_another_thread_compiles_does_not_stop_the_clock(monkeypatch):
    now = [0.0]

    def compile_for_five_seconds():
        with global_compiler_lock:
            now[0] += 5

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    with Stopwatch() as watch:
        thread = threading.Thread(target=Context().run, args=(compile_for_five_seconds,))
        thread.start()
        thread.join()
    assert watch.seconds == 5


def test_nothing_is_loaded_while_a_sweep_is_timed(tmp_path):
    (tmp_path / "mine.py").write_text("def curve(w, low, high):\n    return low + high * w**2\n")
    plans = [
        {"policies": ["jsq", "max-first", "equal-share"]},
        {"policies": ["onsocmax"], "solver": "alm-paper"},
        {"policies": ["guarded", "zcl"], "solver": "ecos", "offline_solver": "auto"},
        {"policies": ["greedy"], "indivisible": True, "offline_solver": "auto"},
        {"policies": ["mine:curve"]},
    ]
    command = [sys.executable, "-c", WATCHED, json.dumps(plans)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == []
