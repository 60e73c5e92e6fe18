"""Is an imported instance plausible? Each warning names a cause and its remedy."""

import math
import statistics
from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter

from socwelfare.errors import InputError
from socwelfare.importers.log import HOUR, Log, Request
from socwelfare.importers.options import Options
from socwelfare.instance.instance import Instance, table_of
from socwelfare.online.run import run
from socwelfare.optimum.certificate import total_surplus

OFF_GRID = "no whole slot before the deadline"
# If sharing the cluster costs less than this share of the welfare, jobs hardly compete.
_IDLE = 1e-3
# Losing more than this share of the rows to the grid deserves a warning.
_MANY = 0.1
# The median job's size over rate × window is plausible between these.
_LEAST_FILL, _MOST_FILL = 0.01, 10.0
_PER_HOUR = {"m": 60.0, "s": HOUR, "ms": 1000 * HOUR}
_YEAR = 365.25 * 24 * HOUR
# Low enough to catch a missing date that was written as 1970.
_MOST_YEARS = 40
_DEFAULTS = Options()


def _window(request: Request, options: Options) -> float:
    if request.due is None:
        return options.slack * (request.duration or 0.0)
    return request.due - request.arrival


def _sizes(log: Log, requests: list[Request], options: Options) -> list[str]:
    if not log.states_sizes:
        return []
    capped = 2 * sum(request.speed is not None for request in requests) > len(requests)
    if not capped and (options.load is not None or options.load_factor != 1):
        # The capacity as given is then only a proportion.
        return []
    capacity = sum(log.speeds.values())
    fills = [
        request.work / room
        for request in requests
        if (room := ((request.speed or 0.0) if capped else capacity) * _window(request, options))
    ]
    fill = statistics.median(fills or [1.0])
    limit = "rate" if capped else "capacity"
    if fill > _MOST_FILL:
        unit = min(_PER_HOUR, key=lambda name: abs(math.log(2 * fill / _PER_HOUR[name])))
        remedy = (
            f"if they are {limit} × {unit}, as GPU-seconds are GPUs × s, give --size-unit {unit}; "
            if log.in_seconds
            else "check --time-unit; "
        )
        return [
            f"sizes are far above {limit} × window ({fill:,.0f} times, for the median job); "
            f"{remedy}otherwise give sizes and {limit} in one unit of work"
        ]
    if capped and fill < _LEAST_FILL:
        return [
            f"sizes are far below rate × window ({fill:.2g} of it, for the median job), so the "
            "rate caps hardly bind; check --time-unit and --size-unit, and that sizes and rates "
            "are in one unit of work"
        ]
    return []


def _long_span(log: Log, requests: list[Request], options: Options) -> list[str]:
    """A warning if the jobs, which are in order of arrival, span more time than any log does."""
    first, last = requests[0], max(requests, key=lambda r: r.arrival + _window(r, options))
    years = (last.arrival + _window(last, options) - first.arrival) / _YEAR
    if not log.in_seconds or years < _MOST_YEARS:
        return []
    unit = "check --time-unit, and " if log.kind == "table" else ""
    return [
        f"the jobs span {years:,.0f} years, from the arrival of {first.name!r} to the deadline of "
        f"{last.name!r}; {unit}look for a date that stands for none, such as 1970 or 9999: "
        "mend its row, or leave it out with --start or --end"
    ]


@contextmanager
def blaming_the_span(log: Log, requests: list[Request], options: Options) -> Iterator[None]:
    """Give a refusal for size its likely cause, if the span is implausible."""
    try:
        yield
    except InputError as error:
        if causes := _long_span(log, requests, options):
            raise type(error)(f"{causes[0]}. As it is: {error}") from None
        raise


def _all_have(requests: list[Request], field: str) -> bool:
    return None not in map(attrgetter(field), requests)


def unused_seed(log: Log, options: Options) -> list[str]:
    is_drawn = options.a_min < options.a_max and not _all_have(log.requests, "a")
    if is_drawn or options.seed == _DEFAULTS.seed:
        return []
    return ["--seed had no effect, as no job's a is drawn at random; leave it out"]


def _unused_options(log: Log, requests: list[Request], options: Options) -> list[str]:
    causes = {}
    overruled = {"slack": "due", "a_min": "a", "a_max": "a", "beta": "beta", "utility": "utility"}
    for option, own in overruled.items():
        if _all_have(requests, own):
            field = "deadline" if own == "due" else own
            causes[option] = f"every job has its own {field}; leave it out"
            if log.kind == "table":
                also = " or --column relative_deadline=" * (own == "due")
                causes[option] += f", or drop the column with --column {field}={also}"
    if all((request.utility or options.utility) != "power" for request in requests):
        causes["exponent"] = "no job has the utility power; give --utility power"
    if not log.skipped["outside the time range"]:
        causes["start"] = causes["end"] = "no job arrives outside the range; check its unit"
    return [
        f"--{option.replace('_', '-')} had no effect, as {cause}"
        for option, cause in causes.items()
        if getattr(options, option) != getattr(_DEFAULTS, option)
    ]


def _no_competition(instance: Instance, load: float) -> list[str]:
    uncontested = total_surplus(table_of(instance), table_of(instance).idle)
    if run(instance, "greedy").welfare < (1 - _IDLE) * uncontested:
        return []
    tie = "every policy that spreads work well will tie"
    if round(load, 2) < 1:
        return [
            f"the cluster is so idle (load {load:.2g}) that jobs hardly compete, and {tie}; "
            "raise --load or --load-factor"
        ]
    return [
        f"the load is {load:.2g}, but jobs hardly compete, as their rate caps, windows or locality "
        f"keep them apart, and {tie}; check the rates, or raise --load or --load-factor"
    ]


def doubts(
    log: Log, requests: list[Request], options: Options, instance: Instance, load: float
) -> list[str]:
    """All the warnings of an import that made `instance` from `requests`."""
    rows = len(requests) + log.skipped.total()
    found = log.cautions + [
        f"{log.skipped[reason]} of {rows} rows skipped: {reason}; the first is {example}"
        for reason, example in log.examples.items()
    ]
    if log.skipped[OFF_GRID] > _MANY * rows:
        found.append(f"{log.skipped[OFF_GRID]} rows have {OFF_GRID}; try a shorter --slot-length")
    sizes = _sizes(log, requests, options)
    found += sizes + _long_span(log, requests, options) + _unused_options(log, requests, options)
    # Sizes in a wrong unit make the load meaningless.
    return found + ([] if sizes and load > 0.99 else _no_competition(instance, load))
