"""Progress on standard error or in a notebook, shown only once work has taken a while."""

import io
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from contextvars import copy_context
from typing import Any

from tqdm import tqdm

from socwelfare.compiling.clock import compiler_watch

_QUIET_SECONDS = 2.0
# Between the states of a bar that is redrawn, and of one that goes to a log.
_LIVE_SECONDS, _LOGGED_SECONDS = 0.5, 5.0
_COMPILING = "compiling, before {desc}: {elapsed}"


class _Lines(io.StringIO):
    """A log file cannot redraw a bar, so there each state gets a line."""

    def write(self, text: str) -> int:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)
        return len(text)


class _Display(io.StringIO):
    """One output of a notebook's cell, which each state replaces and the end empties."""

    def __init__(self, display: Callable[..., Any]) -> None:
        super().__init__()
        # Made now, in the caller's thread, so that it belongs to the caller's cell.
        self._handle, self._drawn = display({}, raw=True, display_id=True), False

    def write(self, text: str) -> int:
        if text.strip():
            self._handle.update({"text/plain": text.strip()}, raw=True)
            self._drawn = True
        return len(text)

    def close(self) -> None:
        if self._drawn and not self.closed:
            self._handle.update({}, raw=True)
        super().close()


def _notebook() -> _Display | None:
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _Display(sys.modules["IPython.display"].display)
    return None


@contextmanager
def progress_bar(label: str, total: int | None, shown: bool) -> Iterator[Callable[[int], object]]:
    """Give a function that counts finished steps. The clock also runs while none finishes."""
    if not shown:
        yield lambda steps: None
        return
    display = _notebook()
    lines, live = display or _Lines(), not display and sys.stderr.isatty()
    interval = _LIVE_SECONDS if live or display else _LOGGED_SECONDS
    finished, is_compiling = threading.Event(), compiler_watch()
    working = None if total else "{desc}: {elapsed}"
    with (
        closing(lines),
        tqdm(
            desc=label,
            file=sys.stderr if live else lines,
            total=total,
            delay=_QUIET_SECONDS,
            mininterval=interval,
            miniters=0,
            leave=False,
            bar_format=working,
        ) as bar,
    ):

        def tick() -> None:
            while not finished.wait(interval):
                if is_compiling():
                    bar.bar_format = _COMPILING
                bar.update(0)
                bar.bar_format = working

        clock = threading.Thread(target=copy_context().run, args=(tick,), daemon=True)
        clock.start()
        try:
            yield bar.update
        finally:
            finished.set()
            clock.join()
