"""The clock of time limits and timings. It stands still while code is compiled or loaded.

Each thread has a clock of its own, which it shares with the threads that run in a copy of its
context. So what the user's other threads compile does not stop it.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from numba.core import event


class _Clock:
    def __init__(self) -> None:
        self._lock, self._stops = threading.Lock(), 0
        self._stopped_at = self._skipped = 0.0
        self.compilations = 0

    def read(self) -> float:
        with self._lock:
            return (self._stopped_at if self._stops else time.perf_counter()) - self._skipped

    def stop(self) -> None:
        with self._lock:
            if not self._stops:
                self._stopped_at = time.perf_counter()
            self._stops += 1

    def resume(self) -> None:
        with self._lock:
            if self._stops == 1:
                self._skipped += time.perf_counter() - self._stopped_at
            self._stops = max(self._stops - 1, 0)


_current = ContextVar[_Clock | None]("clock", default=None)


def _clock() -> _Clock:
    if (clock := _current.get()) is None:
        _current.set(clock := _Clock())
    return clock


def now() -> float:
    """Seconds since some moment. Only differences within one thread have a meaning."""
    return _clock().read()


def compiler_watch() -> Callable[[], bool]:
    """A function by which any thread can ask whether this one is compiling."""
    clock = _clock()
    return lambda: clock.compilations > 0


@contextmanager
def stopped() -> Iterator[None]:
    """Leave a block, such as an import, out of the time."""
    clock = _clock()
    clock.stop()
    try:
        yield
    finally:
        clock.resume()


class _CompilerListener(event.Listener):  # type: ignore[misc]
    """It hears the user's own numba code too, so it never looks into an event."""

    def on_start(self, started: object) -> None:
        if clock := _current.get():
            clock.stop()
            clock.compilations += 1

    def on_end(self, ended: object) -> None:
        if clock := _current.get():
            clock.compilations = max(clock.compilations - 1, 0)
            clock.resume()


# Numba holds this lock while it compiles a function, and while it loads one from disk.
event.register("numba:compiler_lock", _CompilerListener())
