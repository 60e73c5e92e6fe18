"""The package in other people's programs: their threads, their numba code and their Python."""

import bz2
import gzip
import json
import lzma
import subprocess
import sys
import zipfile

import pytest

from support import ROOT

JOBS = (ROOT / "tests" / "samples" / "jobs.csv").read_bytes()


def output_of(program, *arguments):
    command = [sys.executable, "-c", program, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


def test_a_users_jitclass_compiles_beside_the_kernels():
    program = """
import logging, numba, socwelfare as sw
from numba.experimental import jitclass
sw.ALM
logging.basicConfig(level=logging.INFO)

@jitclass([("total", numba.float64)])
class Counter:
    def __init__(self):
        self.total = 0.0

print(Counter().total)
"""
    assert output_of(program) == 0


def test_compiling_and_importing_do_not_count_against_a_time_limit():
    program = """
import json, sys, time
from numba.core import event
import socwelfare as sw
from socwelfare.analysis import offline

# Nothing takes time but these two, and each takes a day.
now = [0.0]
time.perf_counter = time.monotonic = lambda: now[0]

class Slow(event.Listener):
    def on_start(self, started):
        now[0] += 86400
    def on_end(self, ended):
        pass
    def find_spec(self, *arguments):
        now[0] += 86400

event.register("numba:compiler_lock", Slow())
sys.meta_path.insert(0, Slow())
large = sw.generate(jobs=1500, arrival_rate=15, slots=120, capacity_scale=0.1)
assert large.pairs > 50_000
linear, concave = (sw.generate(jobs=9, utility=u, capacity_scale=0.1) for u in ("linear", "log"))
whole = sw.from_arrays([[1.0]], [0, 0, 0], 0, [0.6, 0.5, 0.5])
optima = [
    offline(large, "network", time_limit=3600),
    offline(concave, "native", time_limit=3600),
    offline(linear, "auto", time_limit=3600),
    offline(whole, indivisible=True, time_limit=3600),
]
print(json.dumps([[optimum.converged for optimum in optima], optima[-1].lower]))
"""
    assert output_of(program) == [[True] * 4, pytest.approx(1)]


@pytest.mark.parametrize("before", ["", "import loky"])
def test_a_large_solve_in_a_thread_that_outlives_the_main_one(before):
    program = f"""
import json, os, threading
{before}
os.environ.pop("OMP_NUM_THREADS", None)

def solve():
    threading.main_thread().join()
    import socwelfare as sw
    from socwelfare.analysis import offline
    large = sw.generate(jobs=1500, arrival_rate=15, slots=120, capacity_scale=0.1)
    assert large.pairs > 50_000
    print(json.dumps(offline(large).converged))

threading.Thread(target=solve).start()
"""
    assert output_of(program) is True


def test_without_lzma_and_bz2_only_the_files_that_need_them_fail(tmp_path):
    program = """
import json, sys, warnings
for name in ("lzma", "bz2", "zipfile", "shutil"):
    sys.modules.pop(name, None)
sys.modules.update(_lzma=None, _bz2=None)
from click.testing import CliRunner
from socwelfare.analysis.cli import commands
options = ["--capacity", "8", "--output", sys.argv[1]]
results = [CliRunner().invoke(commands, ["import", "table", p, *options]) for p in sys.argv[2:]]
print(json.dumps([[result.exit_code, result.output] for result in results]))
"""
    paths = [tmp_path / name for name in ("plain", "gzip", "bzip2", "xz", "zip")]
    for path, pack in zip(paths, (bytes, gzip.compress, bz2.compress, lzma.compress), strict=False):
        path.write_bytes(pack(JOBS))
    with zipfile.ZipFile(paths[-1], "w", zipfile.ZIP_LZMA) as archive:
        archive.writestr("jobs.csv", JOBS)
    outcomes = output_of(program, tmp_path / "instance.json", *paths)
    assert [status for status, _ in outcomes] == [0, 0, 2, 2, 2], outcomes
    for (_, message), module in zip(outcomes[2:], ("bz2", "lzma", "lzma"), strict=True):
        assert module in message
        assert "unpack it first" in message
