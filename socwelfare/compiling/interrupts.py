"""Ctrl-C inside LLVM's callbacks is lost, or crashes the process. So it waits for the compiler."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def interrupt_deferred() -> Iterator[None]:
    """Deliver a first Ctrl-C at the block's end, and a second at once."""
    handler, waiting = signal.getsignal(signal.SIGINT), False
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return

    def defer(*details: object) -> None:
        nonlocal waiting
        waiting = True
        signal.signal(signal.SIGINT, handler)

    signal.signal(signal.SIGINT, defer)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if waiting:
            signal.raise_signal(signal.SIGINT)
