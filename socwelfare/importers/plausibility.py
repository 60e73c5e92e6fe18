"""Is an imported instance plausible? Each warning names a cause and its remedy."""

import heapq
import statistics
from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter

from socwelfare.errors import InputError
from socwelfare.importers.header_units import DAY
from socwelfare.importers.import_options import ImportOptions
from socwelfare.importers.lengths import span_text
from socwelfare.importers.log import Log, Request, round_slots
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
# With so many slots in the mean window, a few long jobs make nearly all of a large instance.
_MOST_SLOTS, _AMPLE_SLOTS, _LARGE = 1000, 100, 100_000
_YEAR = 365.25 * DAY
_MOST_YEARS = 40
_DEFAULTS = ImportOptions()


def _slot_option(log: Log, length: float) -> str:
    return f"--slot-length {span_text(length) if log.in_seconds else format(length, 'g')}"


def shorter_slots(log: Log, windows: list[float]) -> str:
    """The remedy for jobs with these windows, which hold no whole slot."""
    most = statistics.median_low(windows) / 2
    fitting = [length for length in round_slots(log) if length <= most]
    return (
        f"to keep most, give {_slot_option(log, fitting[-1])}" if fitting else "check their times"
    )


def _longer_slots(
    log: Log, requests: list[Request], options: ImportOptions, slot: float
) -> str | None:
    windows = [request.window(options.slack) for request in requests]
    mean = statistics.fmean(windows)
    if options.slot_length is not None or mean < _MOST_SLOTS * slot or sum(windows) < _LARGE * slot:
        return None
    lengths = round_slots(log)
    length = next((length for length in lengths if mean <= _AMPLE_SLOTS * length), lengths[-1])
    short = sum(r.due is not None and r.window(options.slack) < 2 * length for r in requests)
    cost = f", at the cost of up to {short} jobs with no whole slot" if short else ""
    return (
        f"slots were chosen to suit the median job, but long jobs then have up to "
        f"{max(windows) / slot:,.0f} each, which makes the instance large and slow; for one about "
        f"{length / slot:,.0f} times smaller{cost}, give {_slot_option(log, length)}"
    )


def _check_sizes(log: Log, requests: list[Request], options: ImportOptions) -> None:
    capped = 2 * sum(request.speed is not None for request in requests) > len(requests)
    # With a load, the capacity as given is only a proportion.
    rescaled = options.load is not None or options.load_factor != 1
    if log.size_remedies is None or (rescaled and not capped):
        return
    capacity = sum(log.speeds.values())
    rooms = (((r.speed or 0.0) if capped else capacity) * r.window(options.slack) for r in requests)
    fills = [request.work / room for request, room in zip(requests, rooms, strict=True) if room]
    fill, limit = statistics.median(fills or [1.0]), "rate" if capped else "capacity"
    if fill <= _MOST_FILL and (fill >= _LEAST_FILL or not capped):
        return
    least = _LEAST_FILL if capped else _LEAST_FILL**2
    remedies = [text for text, factor in log.size_remedies.items() if least <= fill * factor <= 2]
    if not log.in_seconds and fill < _LEAST_FILL:
        remedies = ["if the times are seconds and the rates are per hour, give --time-unit s"]
    elif not log.in_seconds:
        remedies = [text for text in remedies if "Wh" in text]
    where = f"above {limit} × window ({fill:,.0f} times"
    if fill < _LEAST_FILL:
        where = f"below {limit} × window ({fill:.2g} of it"
    last = f"{'otherwise ' if remedies else ''}put sizes and {limit} in one unit of work"
    log.warn("sizes", "; ".join([f"sizes are far {where}, for the median job)", *remedies, last]))


def _long_span(log: Log, requests: list[Request], options: ImportOptions) -> str | None:
    """Whether the jobs, which are in order of arrival, or one of them, last implausibly long."""
    if not log.in_seconds:
        return None
    first, last = requests[0], max(requests, key=lambda r: r.arrival + r.window(options.slack))
    if (
        years := (last.arrival + last.window(options.slack) - first.arrival) / _YEAR
    ) >= _MOST_YEARS:
        unit = "check the units of times and durations, and " if log.kind == "table" else ""
        return (
            f"the jobs span {years:,.0f} years, from the arrival of {log.place_of(first)} to the "
            f"deadline of {log.place_of(last)}; {unit}mend or remove a row whose date is wrong"
        )
    longest, *others = heapq.nlargest(2, (request.window(options.slack) for request in requests))
    if others and longest > max(_YEAR / 4, 100 * others[0]) and not log.overruns:
        job = max(requests, key=lambda request: request.window(options.slack))
        return (
            f"the window of {log.place_of(job)} is {longest / DAY:,.0f} days, over 100 times any "
            "other; mend or remove its row if a date is wrong"
        )
    return None


@contextmanager
def explaining_size(
    log: Log, requests: list[Request], options: ImportOptions, slot: float
) -> Iterator[None]:
    """Give a refusal for size its likely cause."""
    try:
        yield
    except InputError as error:
        cause = _long_span(log, requests, options) or _longer_slots(log, requests, options, slot)
        if cause:
            raise type(error)(f"{cause}. As it is: {error}") from None
        raise


def _all_have(requests: list[Request], field: str) -> bool:
    return None not in map(attrgetter(field), requests)


def check_seed(log: Log, options: ImportOptions) -> None:
    is_drawn = options.a_min < options.a_max and not _all_have(log.requests, "a")
    if not is_drawn and options.seed != _DEFAULTS.seed:
        message = "--seed had no effect, as no job's a is drawn at random; leave it out"
        log.warn("no effect: --seed", message)


def _check_options(log: Log, requests: list[Request], options: ImportOptions) -> None:
    causes = {}
    overruled = {"slack": "due", "a_min": "a", "a_max": "a", "beta": "beta", "utility": "utility"}
    for option, attribute in overruled.items():
        if _all_have(requests, attribute):
            field = "deadline" if attribute == "due" else attribute
            causes[option] = f"every job has its own {field}; leave it out"
            if log.kind == "table":
                also = " --column relative_deadline=" if attribute == "due" else ""
                causes[option] += (
                    f", or to use it in place of the column, give --column {field}={also}"
                )
    if all((request.utility or options.utility) != "power" for request in requests):
        causes["exponent"] = "no job has the utility power; give --utility power"
    if not log.skipped["outside the time range"]:
        causes["start"] = causes["end"] = "no job arrives outside the range; check its unit"
    if not log.overruns:
        causes["skip_overruns"] = "no job is known to have overrun; leave it out"
    for option, cause in causes.items():
        if getattr(options, option) != getattr(_DEFAULTS, option):
            flag = f"--{option.replace('_', '-')}"
            log.warn(f"no effect: {flag}", f"{flag} had no effect, as {cause}")


def _check_overruns(log: Log) -> None:
    total = sum(request.work for request in log.requests)
    work = sum(work for work, _ in log.overruns)
    if log.skip_overruns or work <= 0.01 * total:
        return
    remedy = (
        "such a job may have ended with no record of it; to leave them out, give --skip-overruns"
    )
    if 2 * len(log.overruns) > len(log.requests) > 2:
        remedy = "as they are most jobs, check the units of the durations and of the limits"
    log.warn(
        "overruns",
        f"{len(log.overruns)} of {len(log.requests)} jobs ran far past their time limits, and are "
        f"{int(100 * work / total)}% of the work; the largest is {max(log.overruns)[1]}; {remedy}",
    )


def _check_competition(log: Log, instance: Instance, load: float) -> None:
    uncontested = total_surplus(table_of(instance), table_of(instance).idle)
    if run(instance, "greedy").welfare < (1 - _IDLE) * uncontested:
        return
    tie = "every policy that spreads work well will tie"
    message = (
        f"the cluster is so idle (load {load:.2g}) that jobs hardly compete, and {tie}; "
        "raise --load or --load-factor"
    )
    if round(load, 2) >= 1:
        message = (
            f"the load is {load:.2g}, but jobs hardly compete, as their rate caps, windows or "
            f"locality keep them apart, and {tie}; check the rates, or raise --load or "
            "--load-factor"
        )
    log.warn("no competition", message)


def check_import(
    log: Log, requests: list[Request], options: ImportOptions, instance: Instance, load: float
) -> None:
    """Add to the log's warnings, once `instance` has been made from `requests`."""
    rows, slot = len(requests) + log.skipped.total(), instance.mesh.slot_length
    for reason, example in log.examples.items():
        text = f"{log.skipped[reason]} of {rows} rows skipped: {reason}; the first is {example}"
        log.warn(f"skipped: {reason}", "; ".join(filter(None, (text, log.remedies.get(reason)))))
    if log.skipped[OFF_GRID] > _MANY * rows:
        log.warn(
            "off the grid",
            f"{log.skipped[OFF_GRID]} rows have {OFF_GRID}; {log.remedies[OFF_GRID]}",
        )
    if log.date_without_time and slot < DAY:
        log.warn(
            "dates only",
            f"arrivals such as {log.date_without_time} have no time of day, and were taken to be "
            "midnight; name a column that has it, as in --column arrival=DATE+TIME, or if days "
            "are all there is, give --slot-length 1d",
        )
    _check_overruns(log)
    _check_sizes(log, requests, options)
    if message := _long_span(log, requests, options):
        log.warn("long span", message)
    elif message := _longer_slots(log, requests, options, slot):
        log.warn("long tail", message)
    _check_options(log, requests, options)
    # Sizes in a wrong unit make the load meaningless.
    if not ({"sizes", "unit of sizes"} & log.warnings.keys() and load > 0.99):
        _check_competition(log, instance, load)
