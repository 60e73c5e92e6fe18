"""Progress on standard error, shown only once work has taken a while."""

import io
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_QUIET_SECONDS = 2.0


class _Lines(io.StringIO):
    """A log file cannot redraw a bar, so there each state gets a line."""

    def write(self, text: str) -> int:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)
        return len(text)


@contextmanager
def progress_bar(label: str, total: int | None, shown: bool) -> Iterator[Callable[[int], object]]:
    """Give a function that counts finished steps. The clock also runs while none finishes."""
    if not shown:
        yield lambda steps: None
        return
    live = sys.stderr.isatty()
    interval = 0.5 if live else 5.0
    finished = threading.Event()
    with tqdm(
        desc=label,
        file=sys.stderr if live else _Lines(),
        total=total,
        delay=_QUIET_SECONDS,
        mininterval=interval,
        miniters=0,
        leave=False,
        bar_format=None if total else "{desc}: {elapsed}",
    ) as bar:

        def tick() -> None:
            while not finished.wait(interval):
                bar.update(0)

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield bar.update
        finally:
            finished.set()
            clock.join()
