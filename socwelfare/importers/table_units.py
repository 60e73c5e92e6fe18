"""The unit of each column of a user's table: from an option, from its title, or assumed."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from socwelfare.errors import InputError
from socwelfare.importers.header_units import ENERGY, HOUR, SHARE, TIME, Title, Unit
from socwelfare.importers.lengths import Lengths
from socwelfare.importers.log import Log
from socwelfare.importers.row_cells import Cells, cells_of, is_blank
from socwelfare.importers.table_columns import MOMENTS, JobColumns
from socwelfare.importers.time_columns import NUMBERS, Clock

FROM_TITLE = "from its title"
LIKE_THE_TIMES = "assumed, like the times"


class UnitOptions(NamedTuple):
    """The options that say how cells are read. `mark` is the decimal mark."""

    time_unit: Unit | None
    duration_unit: Unit | None
    size_unit: Unit | None
    date_order: str | None
    timezone: str | None
    mark: str


def _time_units(titles: Mapping[str, Title]) -> dict[str, Unit]:
    return {field: unit for field, title in titles.items() if (unit := title.unit(TIME))}


def _keeps_own_unit(columns: JobColumns) -> bool:
    """Whether titles that the user chose, such as arrival_min, all end in one unit.

    Such a table is consistent as bare numbers, with rates per that unit, and so it stays.
    """
    titles = columns.parsed_titles(*MOMENTS, "duration", "relative_deadline")
    stated = _time_units(titles)
    chosen = all(field in columns.named for field in stated if field in MOMENTS)
    bracketed = any(title.in_brackets(TIME) for title in titles.values())
    return chosen and len(set(stated.values())) == 1 and not bracketed


def read_clock(columns: JobColumns, rows: list[Cells], options: UnitOptions, log: Log) -> Clock:
    """The table's clock. All its columns of times have one unit."""
    titles, given = columns.parsed_titles(*MOMENTS), options.time_unit
    cells, stated = cells_of(rows, list(titles)), _time_units(titles)
    clock_in = partial(
        Clock, cells, mark=options.mark, order=options.date_order, zone=options.timezone
    )
    if not given and _keeps_own_unit(columns):
        with suppress(InputError):
            if not (clock := clock_in()).in_seconds:
                _say_own_unit(columns, log)
                return clock
    clock = clock_in(unit=given or next(iter(stated.values()), None))
    text = f"none, as these are {clock.kind}"
    if clock.kind == NUMBERS and clock.unit is None:
        titles |= columns.parsed_titles("duration", "relative_deadline")
        text = "not known, and assumed to be the same for all times and durations"
    elif clock.unit:
        _require_one_unit(titles, given, log)
        source = "from --time-unit" if given else FROM_TITLE if stated else "by their size"
        text = f"{'Unix times in ' if clock.is_unix else ''}{clock.unit.name}, {source}"
    log.units |= {title.text: text for title in titles.values()}
    return clock


def _require_one_unit(titles: Mapping[str, Title], given: Unit | None, log: Log) -> None:
    stated = {titles[field]: unit for field, unit in _time_units(titles).items()}
    listed = ", ".join(f"{title.text!r} is in {unit.name}" for title, unit in stated.items())
    if len(set(stated.values())) > 1:
        raise InputError(f"the units of the times differ: {listed}; convert them to one")
    for title, unit in stated.items():
        if given and unit != given:
            # A title's last word may be no unit, but what it has in brackets is.
            if title.in_brackets(TIME):
                raise InputError(f"{listed}, from which --time-unit differs; leave that out")
            _warn_of_overruled(title, unit, "--time-unit", log)
            return


def _say_own_unit(columns: JobColumns, log: Log) -> None:
    titles = columns.parsed_titles(*MOMENTS, "duration", "relative_deadline")
    stated = _time_units(titles)
    first, unit = next(iter(stated.items()))
    for field, title in titles.items():
        log.units[title.text] = f"{unit.name}, {FROM_TITLE if field in stated else 'assumed'}"
    if "arrival" not in stated:
        log.warn(
            "times with no unit",
            f"{titles[first].text!r} is in {unit.name}, but {titles['arrival'].text!r} has no "
            f"unit, and was taken to be in {unit.name} too; if it is in seconds, "
            "give --time-unit s, and likewise for another unit",
        )
    elif unit.factor != HOUR:
        log.warn(
            "rates not per hour",
            f"the times are in {unit.name}, and work, capacities and rates are counted by the "
            f"{unit.name[:-1]} too; to count them by the hour, give --time-unit {unit.symbol}",
        )


def _warn_of_overruled(title: Title, stated: Unit, option: str, log: Log) -> None:
    log.warn(
        f"unit overruled: {title.text}",
        f"the title {title.text!r} says {stated.name}, but {option} says otherwise and was "
        f"followed; if the title is right, give {option} {stated.symbol}",
    )


def read_lengths(
    field: str, title: Title, rows: list[Cells], clock: Clock, options: UnitOptions, log: Log
) -> Lengths:
    """How a column of lengths is read. The first of the sources below that has a unit counts."""
    stated = title.unit(TIME) if clock.in_seconds else title.in_brackets(TIME)
    sources = [
        (stated, FROM_TITLE),
        (options.duration_unit, "from --duration-unit"),
        (options.time_unit, "from --time-unit"),
        (clock.unit, LIKE_THE_TIMES),
    ]
    if field == "duration" and options.duration_unit:
        sources.pop(0)
        if stated not in (None, options.duration_unit):
            _warn_of_overruled(title, stated or options.duration_unit, "--duration-unit", log)
    unit, source = next((pair for pair in sources if pair[0]), (None, ""))
    lengths = Lengths(clock.in_seconds, unit, source, options.mark, title.minutes_first)
    bare = [lengths.is_bare(row[field]) for row in rows if not is_blank(row[field])]
    return replace(lengths, mostly_bare=2 * sum(bare) >= len(bare))


def say_length_unit(title: str, lengths: Lengths, log: Log) -> None:
    unit = lengths.unit if lengths.mostly_bare else None
    form = f"minutes:seconds, {FROM_TITLE}" if lengths.minutes_first else "hours:minutes"
    log.units[title] = (
        f"{unit.name}, {lengths.source}" if unit else f"each cell's own; 1:30 is {form}"
    )
    # Logs with Unix times in milliseconds often count their durations in seconds.
    if unit and unit.factor < 1 and lengths.source == LIKE_THE_TIMES:
        log.warn(
            "durations with no unit",
            f"{title!r} has no unit, and was taken to be in {unit.name} like the times; if it is "
            "in seconds, give --duration-unit s, and likewise for another unit",
        )


@dataclass(frozen=True)
class WorkUnits:
    """The factors that turn cells into work, and the times that they are per.

    `period` is for widths, and for the rates and capacities that options give.
    """

    size: float
    width: float
    rate: float
    capacity: float
    period: float
    rate_period: float
    capacity_period: float


def _period(title: Title | None, in_seconds: bool) -> float:
    if not in_seconds:
        return 1.0
    return title.period.factor if title and title.period else HOUR


def _size_unit(title: Title | None, option: Unit | None, counted: bool, log: Log) -> Unit | None:
    """An energy; or if rates are `counted` in GPUs or the like, the time for which one is held."""
    stated = title.unit(ENERGY) if title else None
    if title and log.in_seconds and (counted or option):
        stated = stated or title.resource_time
    if option in TIME.values() and not log.in_seconds:
        raise InputError("the sizes have a unit, but the times have none; give --time-unit")
    if title and stated and option and option != stated:
        _warn_of_overruled(title, stated, "--size-unit", log)
    return option or stated


def _size_remedies(title: Title | None, unit: Unit | None, factor: float) -> dict[str, float]:
    """The units that the sizes may really be in, each with what it would multiply them by."""
    if unit in ENERGY.values():
        candidates = [unit]
    elif title and "energy" in title.text.lower():
        candidates = [ENERGY["wh"], ENERGY["mwh"]]
    elif title and (stated := title.resource_time or title.unit(TIME)):
        candidates = [stated]
    else:
        candidates = [*(TIME[symbol] for symbol in ("s", "m", "ms", "d")), ENERGY["wh"]]
    return {
        f"if sizes are in {_work_name(other)}, give --size-unit {other.symbol}": _in_work(other)
        / factor
        for other in filter(None, candidates)
    }


def _work_name(unit: Unit) -> str:
    if unit in ENERGY.values():
        return f"{unit.name} and rates in kW"
    return f"{unit.name} of a GPU or other resource"


def _in_work(unit: Unit) -> float:
    """The kWh or the resource-hours in one of it."""
    return unit.factor if unit in ENERGY.values() else unit.factor / HOUR


def read_work_units(titles: Mapping[str, str], option: Unit | None, log: Log) -> WorkUnits:
    """Energies and powers become kWh and kW, unless all that state a unit agree already."""
    size, rate, capacity, width = (
        Title(titles[field]) if field in titles else None
        for field in ("size", "rate", "capacity", "width")
    )
    if rate and rate.period and rate.bracketed and not log.in_seconds:
        raise InputError(f"{rate.text!r} has a unit, but the times have none; give --time-unit")
    counted = bool(width or (rate and not rate.period))
    unit, share = _size_unit(size, option, counted, log), width and width.unit(SHARE)
    powers = {title: title.power for title in (rate, capacity) if title and title.power}
    prefixes = {stated.factor for stated in (*powers.values(), unit) if stated}
    is_energy = unit in ENERGY.values()
    in_kilowatts = (is_energy and bool(option)) or (len(prefixes) > 1 and (is_energy or not unit))
    size_factor = _in_work(unit) if unit and (in_kilowatts or not is_energy) else 1.0

    rate_factor, capacity_factor = (
        title.power.factor if title and title.power and in_kilowatts else 1.0
        for title in (rate, capacity)
    )
    periods = (_period(title, log.in_seconds) for title in (None, rate, capacity))
    width_factor = share.factor if share else 1.0
    units = WorkUnits(size_factor, width_factor, rate_factor, capacity_factor, *periods)
    log.size_remedies = _size_remedies(size, unit, size_factor)
    work = "kWh" if in_kilowatts else unit.name if unit and is_energy else "work"
    log.units |= _work_unit_texts(titles, units, unit, bool(option), work, log.in_seconds)
    return units


def _work_unit_texts(
    titles: Mapping[str, str],
    units: WorkUnits,
    size_unit: Unit | None,
    from_option: bool,
    work: str,
    in_seconds: bool,
) -> dict[str, str]:
    rates = f"{work} per {'hour' if in_seconds else 'unit of time'}"
    said = {"a": "welfare per unit of work, assumed"}
    said["size"] = "the unit of work, assumed to be that of the capacity"
    if size_unit:
        name = size_unit.name if size_unit in ENERGY.values() else f"resource-{size_unit.name}"
        said["size"] = f"{name}, {'from --size-unit' if from_option else FROM_TITLE}"
        if units.size != 1:
            said["size"] += f"; sizes are multiplied by {units.size:.6g}"
    elif in_time := Title(titles.get("size", "")).resource_time:
        said["size"] = f"resource-{in_time.name}, {FROM_TITLE}, and assumed for the capacity too"
    share = Title(titles.get("width", "")).unit(SHARE)
    said["width"] = f"{share.name}, {FROM_TITLE}" if share else "a count, assumed"
    for field in "rate", "capacity":
        title = Title(titles.get(field, ""))
        said[field] = f"{rates}, assumed"
        if title.period and in_seconds:
            amount = title.power.name if title.power else "work"
            said[field] = f"{amount} per {title.period.name[:-1]}, {FROM_TITLE}"
        elif title.power:
            said[field] = f"{title.power.name}, {FROM_TITLE}"
    texts = {titles[field]: text for field, text in said.items() if field in titles}
    return texts if "capacity" in titles else texts | {"--capacity": said["capacity"]}
