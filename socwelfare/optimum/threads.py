"""Independent pieces of one solve, on several cores."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Piece = TypeVar("Piece")
Answer = TypeVar("Answer")

# With fewer pairs, a thread costs more than it saves.
WORTH_SPLITTING = 50_000


def thread_count() -> int:
    """The cores that this process may use. A sweep's workers set OMP_NUM_THREADS to 1."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return max(min(cores or 1, int(asked)), 1) if asked.isdecimal() else cores or 1


def side_by_side(
    work: Callable[[Piece], Answer], pieces: Sequence[Piece], stop: threading.Event | None = None
) -> list[Answer]:
    """Each piece's answer. After Ctrl-C or an error, `stop` tells the other pieces to end."""
    if len(pieces) < 2 or (threads := thread_count()) < 2:
        return [work(piece) for piece in pieces]
    with ThreadPoolExecutor(threads) as pool:
        try:
            return list(pool.map(work, pieces))
        except BaseException:
            if stop:
                stop.set()
            raise
