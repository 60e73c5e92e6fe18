"""Work in a process of its own, for its time and peak memory. Memory is read on Linux only."""

import math
import multiprocessing
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

Row = dict[str, Any]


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
    """The work's row with its peak memory, or None if it took more than `seconds`."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_measured, (work, arguments)).get(seconds)
        except multiprocessing.TimeoutError:
            return None
