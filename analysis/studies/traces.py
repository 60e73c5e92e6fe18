"""A real log as a study's source: parsed once, and drawn from anew for each seed."""

import math
import warnings
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from operator import attrgetter, lt
from pathlib import Path
from typing import Any, NamedTuple

from socwelfare import checks
from socwelfare.analysis.presentation.caveats import STRETCH
from socwelfare.analysis.presentation.estimation import WINDOW, overlap_of_windows
from socwelfare.analysis.studies.environment import digest
from socwelfare.analysis.studies.instance_maker import InstanceMaker
from socwelfare.analysis.studies.study import TraceSpec
from socwelfare.analysis.studies.user_values import UserValue
from socwelfare.errors import InputError, SocwelfareWarning
from socwelfare.importers.import_options import ImportOptions
from socwelfare.importers.lengths import span
from socwelfare.importers.log import Log
from socwelfare.importers.log_formats import FORMATS
from socwelfare.importers.log_to_instance import (
    build,
    checked_options,
    slot_length,
    time_range,
    window_of,
)
from socwelfare.instance.instance import Instance
from socwelfare.online.catalogue import keywords_of

_SHARED = [option.name for option in fields(ImportOptions)]
_GOLDEN = (math.sqrt(5) - 1) / 2
# Windows that are worth less than this share of as many separate ones get a warning.
_LEAST_WORTH = 1 / 2
_MOST_DRAWS = 10_000


class Trace:
    """One entry of `traces`, which serves every point of the grid."""

    def __init__(self, spec: TraceSpec, folder: Path) -> None:
        self._spec, self._folder, self._logs = spec, folder, dict[str, tuple[Log, UserValue]]()
        self._format = FORMATS[checks.choice(spec.kind, "kind", FORMATS)]
        self._read = self._format.reader()
        self.takes = [*_SHARED, *(keywords_of(self._read, skip=1, strict=True) or ())]
        self.takes.remove("seed")

    def _path(self, value: Any) -> Any:
        return self._folder / value if isinstance(value, str) else value

    def _log(self, options: Mapping[str, Any]) -> tuple[Log, UserValue]:
        early = ("encoding", "skip_overruns", "keep", *self._format.read_with)
        for_reader = {
            key: value for key, value in options.items() if key in early or key not in _SHARED
        }
        if (key := repr(for_reader)) not in self._logs:
            for_reader |= (
                {"nodes": self._path(for_reader["nodes"])} if for_reader.get("nodes") else {}
            )
            log = self._read(self._path(self._spec.source), **for_reader).log
            log.requests.sort(key=lambda request: request.arrival)
            content = digest(repr((log.requests, log.speeds, log.default_slot, log.scale)))
            self._logs[key] = log, UserValue(log, "a log", self._folder, key=content)
        return self._logs[key]

    def maker(self, seeds: Sequence[int], given: dict[str, Any]) -> InstanceMaker:
        (log, user_value), window = self._log(given), self._spec.window
        drawn = _what_varies(self._spec.name, log, given, window, seeds[0])
        windows = {} if window is None else _windows(self._spec.name, log, given, window, seeds)
        key = digest(user_value.key, repr(sorted(given.items())), window)
        return InstanceMaker(
            key, partial(_draw, user_value, given, window), drawn=drawn, windows=windows
        )


class _Window(NamedTuple):
    """A time of the log, and the places in it of the jobs that are taken."""

    start: float
    end: float
    places: list[int]


def _shared_options(given: Mapping[str, Any]) -> ImportOptions:
    return checked_options({key: value for key, value in given.items() if key in _SHARED})


def _window(log: Log, options: ImportOptions, window: float | str, seed: int) -> _Window:
    """Seeds step through the log by the golden ratio, so that any run of them spreads evenly.
    A window with no job is drawn again."""
    length = checks.number(
        span(window, "window", log.in_seconds, log.scale), "window", positive=True
    )
    (start, end), slot = time_range(log, options), slot_length(log, options)
    if length < slot:
        hint = '; give it a unit, as in "14d"' if log.in_seconds else ""
        raise InputError(f"window is {window}, which is shorter than one slot{hint}")
    jobs = log.requests
    place_of = partial(bisect_left, jobs, key=attrgetter("arrival"))
    low, high = place_of(start), place_of(end)
    whole = jobs[high - 1].arrival - jobs[low].arrival if low < high else 0.0
    if whole < length:
        unit = f"{whole / 86400:.3g}d" if log.in_seconds else f"{whole:.3g}"
        raise InputError(f"window is {window}, but the arrivals span only {unit}")
    for again in range(_MOST_DRAWS):
        first = jobs[low].arrival + (whole - length) * ((0.5 + seed * _GOLDEN + again * 2**0.5) % 1)
        arriving = range(place_of(first), min(place_of(first + length), high))
        inside = [place for place in arriving if lt(*window_of(jobs[place], options.slack, slot))]
        if inside:
            return _Window(first, first + length, inside[: options.max_jobs])
    raise InputError(f"hardly any window of {window} holds a job; use a longer one")


def _draw(
    user_value: UserValue, given: Mapping[str, Any], window: float | str | None, seed: int
) -> Instance:
    return _imported(user_value.open(shared=True), given, window, seed, check=False)


def _imported(
    log: Log, given: Mapping[str, Any], window: float | str | None, seed: int, check: bool
) -> Instance:
    options = _shared_options({**given, "seed": seed})
    requests = log.requests
    if window is not None:
        start, end, places = _window(log, options, window, seed)
        requests = [requests[place] for place in places]
        options = replace(options, start=None, end=None)
        if options.load is not None:
            # An import would count the slots up to the last deadline, which may lie far past this.
            supply, work = sum(log.speeds.values()) * (end - start), sum(r.work for r in requests)
            options = replace(options, load=None, load_factor=options.load * supply / work)
    return build(replace(log, requests=requests), options, check).instance


def _what_varies(
    name: str, log: Log, given: Mapping[str, Any], window: float | str | None, seed: int
) -> str:
    """Import once, which raises the import's errors and warnings, and say what the seeds draw."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SocwelfareWarning)
        _imported(log, given, window, seed, check=True)
    for warning in caught:
        warnings.warn(f"trace {name!r}: {warning.message}", SocwelfareWarning, stacklevel=2)
    options = _shared_options(given)
    drawn = options.a_min < options.a_max and any(request.a is None for request in log.requests)
    parts = ["the jobs' values"] if drawn else []
    if window is None:
        return "the jobs' values, on the same arrivals" if drawn else ""
    return " and ".join([*parts, f"{STRETCH} {window} of the log"])


def _windows(
    name: str, log: Log, given: Mapping[str, Any], window: float | str, seeds: Sequence[int]
) -> dict[int, dict[str, int]]:
    """By seed, the results' columns for its window. It warns if most seeds add nothing."""
    options, ends = _shared_options(given), {}
    for seed in seeds:
        places = _window(log, options, window, seed).places
        ends[seed] = places[0] + 1, places[-1] + 1
    separate = overlap_of_windows(tuple(ends.values()), len(ends)).separate
    if separate < _LEAST_WORTH * len(ends):
        warnings.warn(
            f"trace {name!r}: its {len(ends)} windows overlap, and are worth {separate:.1f} "
            "separate ones. Intervals and tests allow for that, so more seeds will hardly narrow "
            "them; for more separate windows, use a shorter window or a longer log",
            SocwelfareWarning,
            stacklevel=2,
        )
    return {seed: dict(zip(WINDOW, pair, strict=True)) for seed, pair in ends.items()}
