"""Independent pieces of one solve, on several cores."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import copy_context
from typing import TypeVar

from socwelfare.compiling import clock

Piece = TypeVar("Piece")
Result = TypeVar("Result")

# With fewer pairs, a thread costs more than it saves.
WORTH_SPLITTING = 50_000


def thread_count() -> int:
    """The cores that this process may use, by its affinity and its cgroup's quota.

    A sweep's workers set OMP_NUM_THREADS to 1.
    """
    try:
        with clock.stopped():
            import loky
    except RuntimeError:  # It cannot be imported once the main thread has ended.
        return 1
    cores = int(loky.cpu_count())
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return max(min(cores, int(asked)), 1) if asked.isdecimal() else cores


def in_parallel(
    work: Callable[[Piece], Result],
    pieces: Sequence[Piece],
    stop: threading.Event | None = None,
) -> list[Result]:
    """Each piece's result. After Ctrl-C or an error, `stop` tells the other pieces to end.

    The threads are plain ones, since an executor takes no work once the main thread has ended.
    """
    if len(pieces) < 2 or (count := min(thread_count(), len(pieces))) < 2:
        return [work(piece) for piece in pieces]
    waiting, stopping = list(reversed(range(len(pieces)))), stop or threading.Event()
    results, errors, lock = dict[int, Result](), list[BaseException](), threading.Lock()

    def take_pieces() -> None:
        try:
            while not errors:
                with lock:
                    if not waiting:
                        return
                    index = waiting.pop()
                results[index] = work(pieces[index])
        except BaseException as error:
            errors.append(error)
            stopping.set()

    threads = []
    try:
        # Where Python starts no more threads, as at its exit, the caller does all the work.
        with suppress(RuntimeError):
            for _ in range(count - 1):
                thread = threading.Thread(target=copy_context().run, args=(take_pieces,))
                thread.start()
                threads.append(thread)
        take_pieces()
        for thread in threads:
            thread.join()
    except BaseException as error:
        errors.append(error)
        stopping.set()
        for thread in threads:
            thread.join()
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(pieces))]
