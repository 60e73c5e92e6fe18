"""How the checker's time grows with the pairs."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from socwelfare.analysis.benchmarks.workloads import congested
from socwelfare.analysis.verification import verify


def _seconds(jobs: int, utility: str) -> tuple[int, float]:
    instance = congested(jobs, utility)
    with tempfile.TemporaryDirectory() as folder:
        verify(instance).save_certificate(folder)
        started = time.perf_counter()
        command = [sys.executable, "-I", "-S", "check.py", "certificate.json"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return instance.pairs, time.perf_counter() - started


def proofs() -> Iterator[dict[str, object]]:
    for utility in ("linear", "log", "sqrt"):
        (few, short), (many, long) = _seconds(225, utility), _seconds(2250, utility)
        yield {
            "utility": utility,
            "pairs": many,
            "seconds": long,
            "time a pair, over that at a tenth of the size": (long / many) / (short / few),
        }
