"""A real log as a study's source: parsed once, and drawn from anew for each seed."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from socwelfare import checks
from socwelfare.analysis.presentation.caveats import STRETCH
from socwelfare.analysis.presentation.estimation import WINDOW, overlap_of_windows
from socwelfare.analysis.studies.environment import digest
from socwelfare.analysis.studies.instance_maker import WINDOW_LOAD, InstanceMaker
from socwelfare.analysis.studies.study import TraceSpec
from socwelfare.analysis.studies.user_values import UserValue
from socwelfare.analysis.studies.windows import Stretch, Windows, WindowSpec
from socwelfare.errors import SocwelfareWarning
from socwelfare.importers.import_options import ImportOptions
from socwelfare.importers.log import Log
from socwelfare.importers.log_formats import FORMATS
from socwelfare.importers.log_to_instance import build, checked_options
from socwelfare.instance.instance import Instance
from socwelfare.instance.mesh import Mesh
from socwelfare.online.catalogue import keywords_of

_SHARED = [option.name for option in fields(ImportOptions)]
# Windows that are worth less than this share of as many separate ones get a warning.
_LEAST_WORTH = 1 / 2
# So do windows that reach less than this share of their `load`, on average.
_LEAST_LOAD = 2 / 3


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
        (log, user_value), spec = self._log(given), self._spec
        window = (
            None if spec.window is None else WindowSpec(spec.window, spec.past, spec.window_holds)
        )
        draw_past = None
        if window and window.past is not None:
            draw_past = partial(_draw_past, user_value, given, window)
        return InstanceMaker(
            digest(user_value.key, repr(sorted(given.items())), window),
            partial(_draw, user_value, given, window),
            drawn=_what_varies(spec.name, log, given, window, seeds[0]),
            windows=_windows(spec.name, log, given, window, seeds) if window else {},
            draw_past=draw_past,
        )


def _shared_options(given: Mapping[str, Any]) -> ImportOptions:
    return checked_options({key: value for key, value in given.items() if key in _SHARED})


def _supply(window: Stretch, log: Log) -> float:
    return sum(log.speeds.values()) * (window.end - window.start)


def _options_in(window: Stretch, log: Log, options: ImportOptions) -> ImportOptions:
    """The options for jobs that are already chosen, with the capacities of this window."""
    options = replace(options, start=None, end=None, max_jobs=None)
    if options.load is None:
        return options
    # An import would count the slots up to the last deadline, which may lie far past this.
    work = sum(job.work for job in window.jobs.values())
    return replace(options, load=None, load_factor=options.load * _supply(window, log) / work)


def _instance_of(stretch: Stretch, log: Log, options: ImportOptions, check: bool) -> Instance:
    log = replace(log, requests=list(stretch.jobs.values()))
    return build(log, options, check, stretch.slots).instance


def _imported(
    log: Log, given: Mapping[str, Any], spec: WindowSpec | None, seed: int, check: bool
) -> Instance:
    options = _shared_options({**given, "seed": seed})
    if spec is None:
        return build(log, options, check).instance
    window = Windows(log, options, spec).window(seed)
    return _instance_of(window, log, _options_in(window, log, options), check)


def _draw(
    user_value: UserValue, given: Mapping[str, Any], spec: WindowSpec | None, seed: int
) -> Instance:
    return _imported(user_value.open(shared=True), given, spec, seed, check=False)


def _draw_past(
    user_value: UserValue, given: Mapping[str, Any], spec: WindowSpec, seed: int
) -> Instance:
    # A job may be alive in both, and its value in the past must not tell that in the window.
    options = _shared_options({**given, "seed": int(digest(seed, "past"), 16) % 2**32})
    windows = Windows(log := user_value.open(shared=True), options, spec)
    window = windows.window(seed)
    past, options = windows.past_of(window), _options_in(window, log, options)
    if past.jobs:
        return _instance_of(past, log, options, check=False)
    mesh = _instance_of(window, log, options, check=False).mesh
    return Instance(Mesh(mesh.nodes, mesh.slot_length, len(past.slots or ())), [])


def _what_varies(
    name: str, log: Log, given: Mapping[str, Any], window: WindowSpec | None, seed: int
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
    return " and ".join([*parts, f"{STRETCH} {window.length} of the log"])


def _windows(
    name: str, log: Log, given: Mapping[str, Any], spec: WindowSpec, seeds: Sequence[int]
) -> dict[int, dict[str, float]]:
    """By seed, the results' columns for its window.

    It warns if the windows fall far below their load, or if most seeds add nothing.
    """
    windows, ends, loads = Windows(log, options := _shared_options(given), spec), {}, {}
    for seed in seeds:
        ends[seed] = windows.ends_of(window := windows.window(seed))
        capacity = _supply(window, log) / _options_in(window, log, options).load_factor
        loads[seed] = windows.work_within(window) / capacity
    if options.load and (reached := fmean(loads.values())) < _LEAST_LOAD * options.load:
        warnings.warn(
            f"trace {name!r}: load is {options.load:g}, but its windows reach only {reached:.2g}, "
            'as long jobs run on past their ends; give window_holds = "alive", or a longer window',
            SocwelfareWarning,
            stacklevel=2,
        )
    separate = overlap_of_windows(tuple(ends.values()), len(ends)).separate
    if separate < _LEAST_WORTH * len(ends):
        warnings.warn(
            f"trace {name!r}: its {len(ends)} windows overlap, and are worth {separate:.1f} "
            "separate ones. Intervals and tests allow for that, so more seeds will hardly narrow "
            "them; for more separate windows, use a shorter window or a longer log",
            SocwelfareWarning,
            stacklevel=2,
        )
    return {
        seed: {**dict(zip(WINDOW, pair, strict=True)), WINDOW_LOAD: loads[seed]}
        for seed, pair in ends.items()
    }
