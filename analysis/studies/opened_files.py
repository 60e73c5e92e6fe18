"""The files that a user's code reads, as Python's audit events report them.

A library that opens a file in C raises no event. The replay in `resuming.py` is the guard there.
"""

import hashlib
import importlib.util
import os
import stat
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from socwelfare.analysis.randomness import is_installed

# In place of a file's digest, if it changed while it was in use. No file has this digest.
UNSTABLE = "unstable"
_MISSING = "missing"
_IN_FOLDER = "<study>/"
_SYSTEM = ("/dev/", "/proc/", "/sys/")
# numba's cache, which follows from the source.
_COMPILED = (".nbi", ".nbc")
# A file's times tick coarsely, so those of a younger file may hide a second change.
_SETTLED_NS = 3 * 10**9

Stamp = tuple[int, int, int, int] | None


def _stamp(path: str) -> Stamp:
    """None for all that is not a regular file."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    fields = status.st_ctime_ns, status.st_mtime_ns, status.st_size, status.st_ino
    return fields if stat.S_ISREG(status.st_mode) else None


_DIGESTS: dict[tuple[str, Stamp], str] = {}


def _digest(path: str) -> str:
    """A large model is hashed once in a process, and not once for each cell."""
    if (stamp := _stamp(path)) is None:
        return _MISSING
    if (path, stamp) in _DIGESTS:
        return _DIGESTS[path, stamp]
    try:
        with Path(path).open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except OSError:
        return _MISSING
    if time.time_ns() - max(stamp[:2]) > _SETTLED_NS:
        _DIGESTS[path, stamp] = digest
    return digest


def path_of(name: str, folder: Path) -> str:
    """The path behind a name that `Reads.digests` gave."""
    return str(folder / name.removeprefix(_IN_FOLDER)) if name.startswith(_IN_FOLDER) else name


def digest_of(name: str, folder: Path) -> str:
    """The present digest of a file that `Reads.digests` named."""
    return _digest(path_of(name, folder))


class Reads:
    """What one thread, and the threads that it starts, opened for reading."""

    def __init__(self) -> None:
        self.stamps, self.written = dict[str, Stamp](), set[str]()
        self._other_threads = set(threading.enumerate()) - {threading.current_thread()}

    def note(self, path: str, flags: int) -> None:
        if threading.current_thread() in self._other_threads:
            return
        if path.endswith(".pyc"):
            with suppress(ValueError):
                path = importlib.util.source_from_cache(path)
        if flags & (os.O_WRONLY | os.O_APPEND | os.O_TRUNC | os.O_EXCL):
            self.written.add(path)
        elif path not in self.stamps and _is_input(path):
            self.stamps[path] = _stamp(path)

    def update(self, other: "Reads") -> None:
        self.stamps = other.stamps | self.stamps
        self.written |= other.written

    def digests(self, folder: Path) -> dict[str, str]:
        """Each file that was read and not written, with its digest.

        A file in the study's `folder` is named from there, so that a copy of the project is held
        against its own files.
        """
        digests = {}
        for path, stamp in list(self.stamps.items()):
            if path not in self.written:
                inside = Path(path).is_relative_to(folder)
                name = _IN_FOLDER + Path(path).relative_to(folder).as_posix() if inside else path
                digests[name] = _digest(path) if _stamp(path) == stamp else UNSTABLE
        return digests


class SweepReads:
    """What the user's modules have read in this process, during one sweep.

    A module may load a model once and keep it. So each cell is taken to depend on all that was
    read before it by code of the same modules.
    """

    def __init__(self) -> None:
        self._by_module: defaultdict[str, Reads] = defaultdict(Reads)

    def behind(self, reads: Reads, modules: Collection[str]) -> Reads:
        """Note a cell's own reads, and return all that it may depend on."""
        total = Reads()
        for module in modules:
            self._by_module[module].update(reads)
            total.update(self._by_module[module])
        return total


@lru_cache(maxsize=1)
def sweep_reads(sweep: str) -> SweepReads:
    return SweepReads()


def _is_input(path: str) -> bool:
    if path.startswith(_SYSTEM) or path.endswith(_COMPILED):
        return False
    # Which of a library's modules a cell imports depends on the cells before it.
    return not (path.endswith(".py") and is_installed(path))


_ACTIVE: list[Reads] = []


def _on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
    if _ACTIVE and event in ("open", "sqlite3.connect") and not isinstance(arguments[0], int):
        # An error here would surface in the user's call of open.
        with suppress(TypeError, ValueError):
            path = os.fsdecode(arguments[0])
            for reads in _ACTIVE:
                reads.note(path, arguments[2] if event == "open" else 0)


@cache
def _listen() -> None:
    """Python cannot remove an audit hook, so there is one, which idles between cells."""
    sys.addaudithook(_on_audit_event)


@contextmanager
def recording() -> Iterator[Reads]:
    """Record the files that are opened within the block."""
    _listen()
    _ACTIVE.append(reads := Reads())
    try:
        yield reads
    finally:
        _ACTIVE.remove(reads)
