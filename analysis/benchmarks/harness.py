"""What the benchmarks share: their instances, timing, and peak memory, which needs Linux."""

import math
import multiprocessing
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from socwelfare.instance.generator import generate
from socwelfare.instance.instance import Instance
from socwelfare.instance.scenario import Scenario

LOAD = 1.4
Row = dict[str, Any]
Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def congested(jobs: int, utility: str = "log", units: float = 45, **parameters: Any) -> Instance:
    """The paper's scenario with demand at 1.4 times capacity, and about so many units a job.

    A window has about 4.5 slots. For 45 units there are 10 nodes, as in the paper. For more or
    fewer, nodes and sizes scale together, so the load and the work on each unit stay the same.
    """
    paper = Scenario()
    nodes = max(1, round(units / 4.5))
    size = paper.size * nodes / paper.nodes
    rate = LOAD * nodes * paper.capacity / size
    slots = max(1, round(jobs / rate))
    return generate(
        jobs=jobs,
        utility=utility,
        nodes=nodes,
        slots=slots + 2,
        **{"arrival_rate": rate, "size": size, "size_sd": size / 6, **parameters},
    )


def timed(
    work: Callable[Arguments, Value], *arguments: Arguments.args, **options: Arguments.kwargs
) -> tuple[Value, float]:
    """A call's value, and its seconds."""
    started = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - started


def peak_megabytes(process: int | str = "self") -> float:
    """The most memory that a running process has held."""
    with suppress(OSError):
        for line in Path(f"/proc/{process}/status").read_text().splitlines():
            if line.startswith("VmHWM"):
                return int(line.split()[1]) * 1024 / 1e6
    return math.nan


def _measured(work: Callable[..., Row], arguments: tuple[Any, ...]) -> Row:
    return {**work(*arguments), "peak MB": peak_megabytes()}


def isolated(work: Callable[..., Row], *arguments: Any, seconds: float | None = None) -> Row | None:
    """The work's row and peak memory in a new process, or None if it took over `seconds`."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_measured, (work, arguments)).get(seconds)
        except multiprocessing.TimeoutError:
            return None
