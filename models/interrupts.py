"""ECOS and SCS catch Ctrl-C themselves, and cvxpy calls that a failure. This hands it back."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from functools import cache
from typing import Any, TextIO, cast

_ECOS_INTERRUPTED, _SCS_INTERRUPTED = -4, -5


class _MutedForMainThread:
    """Standard output, less what the main thread writes."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        return len(text) if _on_main_thread() else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _main_thread_lives() -> bool:
    """After its end, as in an exit handler, an executor can be neither imported nor used."""
    return threading.main_thread().is_alive()


def _quietly(solver: str) -> AbstractContextManager[object]:
    """SCS prints its failures whatever it is told. Only one thread may swap sys.stdout."""
    if solver == "scs" and _on_main_thread():
        return redirect_stdout(cast(TextIO, _MutedForMainThread(sys.stdout)))
    return nullcontext()


@cache
def _ecos_flag() -> Callable[[], int]:
    """ECOS's own record of Ctrl-C, if its build exports it. Near the optimum, no status tells."""
    try:
        return ctypes.CDLL(str(sys.modules["_ecos"].__file__)).check_ctrlc
    except (KeyError, OSError, AttributeError):
        return lambda: 0


def _was_interrupted(solver: str, raw: Any) -> bool:
    if solver == "ecos":
        return bool(raw["info"]["exitFlag"] == _ECOS_INTERRUPTED or _ecos_flag()())
    return solver == "scs" and bool(raw["info"]["status_val"] == _SCS_INTERRUPTED)


def with_interrupt_deferred(call: Callable[[], Any]) -> Any:
    """Make a call that would discard Ctrl-C, and deliver that afterwards.

    Linux offers a signal to the main thread first, so that waits for one while another calls.
    """
    if not (hasattr(signal, "sigtimedwait") and _on_main_thread() and _main_thread_lives()):
        return call()
    from concurrent.futures import ThreadPoolExecutor

    interrupted = False
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(call)
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            while not future.done():
                interrupted |= signal.sigtimedwait({signal.SIGINT}, 0.002) is not None
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    if interrupted:
        signal.raise_signal(signal.SIGINT)
    return future.result()


def interruptibly(solver: str, call: Callable[[], Any]) -> Any:
    """The solver's raw result. Ctrl-C goes to Python's handler, and if that returns, start anew."""
    while True:
        with _quietly(solver):
            raw = call()
        if not _was_interrupted(solver, raw):
            return raw
        signal.raise_signal(signal.SIGINT)
