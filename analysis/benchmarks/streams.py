"""`socwelfare dispatch` on long streams, as a user runs it."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from socwelfare.analysis.benchmarks.isolation import Row, peak_megabytes
from socwelfare.analysis.benchmarks.workloads import LOAD
from socwelfare.instance.generator import seeded

_NODES, _CAPACITY, _SIZE = 10, 20, 18


def _write_jobs(path: Path, count: int) -> None:
    random = seeded(0, 0)
    arrivals = (
        random.exponential(_SIZE / (LOAD * _NODES * _CAPACITY), count).cumsum() // 1
    ).tolist()
    spans, values = random.exponential(4, count).tolist(), random.uniform(1, 3, count).tolist()
    with path.open("w") as lines:
        for number, (arrival, span, a) in enumerate(zip(arrivals, spans, values, strict=True)):
            job = {"name": f"j{number}", "arrival": arrival, "deadline": arrival + span, "a": a}
            lines.write(json.dumps({**job, "size": _SIZE, "rate": 7, "utility": "log"}) + "\n")


def _stream(folder: Path, count: int) -> tuple[float, float]:
    _write_jobs(folder / "jobs.jsonl", count)
    command = [sys.executable, "-m", "socwelfare", "dispatch", "mesh.json", "--jobs", "jobs.jsonl"]
    started, peak = time.perf_counter(), 0.0
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, peak_megabytes(process.pid))
            time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - started, peak


def long_streams() -> Iterator[Row]:
    """100,000 and 1,000,000 jobs, with log utility, 10 nodes and about 45 units a job."""
    nodes = [{"name": f"n{node}", "capacity": _CAPACITY} for node in range(_NODES)]
    mesh = {"format": 1, "slot_length": 1, "nodes": nodes, "bounds": {"iota": 0.125, "upsilon": 3}}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "mesh.json").write_text(json.dumps(mesh))
        # Compile first.
        _stream(folder, 10)
        shortest = None
        for count in (100_000, 1_000_000):
            seconds, peak = _stream(folder, count)
            shortest = shortest or seconds
            yield {
                "jobs": count,
                "seconds": seconds,
                "times the first": seconds / shortest,
                "peak MB": peak,
            }
