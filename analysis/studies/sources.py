"""Where a study's instances come from: generators, files, objects and traces."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from socwelfare import checks
from socwelfare.analysis.studies import traces
from socwelfare.analysis.studies.environment import digest, file_digest
from socwelfare.analysis.studies.origin import Origin, packed, unpacked, utilities_in
from socwelfare.analysis.studies.parcels import Parcel, joined_key
from socwelfare.analysis.studies.study import Study
from socwelfare.errors import InputError, SocwelfareError, described, located
from socwelfare.files.instance_file import load
from socwelfare.instance.bounds import bounds_for
from socwelfare.instance.generator import checked_scenario, generate, seed_global_generators
from socwelfare.instance.instance import Instance
from socwelfare.instance.scenario import Scenario
from socwelfare.policies.catalogue import keywords_of

Point = dict[str, Any]


def _from_file(path: Path, content: str, utilities: Parcel, seed: int) -> Instance:
    if file_digest(path) != content:
        raise InputError(f"{path} has changed since the sweep began")
    return load(path, utilities=utilities_in(utilities).values())


def _an_instance(found: object, label: str) -> Instance:
    if not isinstance(found, Instance):
        raise InputError(f"{label} gave {checks.shown(found)}, and not an Instance")
    return found


def _from_object(parcel: Parcel, seed: int) -> Instance:
    return _an_instance(unpacked(parcel.open(shared=True), parcel), parcel.label)


def _from_function(parcel: Parcel, parameters: Point, seed: int) -> Instance:
    make = unpacked(parcel.open(), parcel)
    seed_global_generators(seed)
    try:
        with parcel.seeded(make, seed):
            return _an_instance(make(seed, **parameters), parcel.label)
    except SocwelfareError:
        raise
    except Exception as error:
        raise InputError(f"{parcel.label} raised {described(error)}") from error


# Each source has a name, the parameters that it takes (None for any), its fixed ones, and a
# function from all its parameters to an origin.
_Source = tuple[str, list[str] | None, Point, Callable[[Point], Origin]]


def _generator(study: Study, folder: Path) -> _Source:
    given = study.generator
    fixed = dict(given) if isinstance(given, dict) else {"function": given}
    if (function := fixed.pop("function", None)) is None:

        def scenario(parameters: Point) -> Origin:
            key = digest(vars(checked_scenario(parameters)))
            return Origin(key, partial(generate, **parameters))

        return "generator", [own.name for own in fields(Scenario)], fixed, scenario
    parcel = packed(function, "the generator", folder)
    if not callable(make := unpacked(function, parcel)):
        raise InputError(f"the generator must be a function, not {checks.shown(make)}")

    def own(parameters: Point) -> Origin:
        key = joined_key(parcel.key, (fixed_ones := Parcel(parameters, parcel.label, folder)).key)
        draw = partial(_from_function, parcel, parameters)
        return Origin(key, draw, (parcel, fixed_ones), "the instance", unsure=True)

    return getattr(make, "__name__", "generator"), keywords_of(make, skip=1), fixed, own


def _instance(name: str, given: Any, folder: Path, utilities: Parcel) -> _Source:
    is_path = isinstance(given, str) and re.fullmatch(r"[\w.]{2,}:[\w.]+", given) is None
    if is_path or (isinstance(given, str) and (folder / given).exists()):
        content = file_digest(folder / given)
        draw = partial(_from_file, folder / given, content, utilities)
        origin = Origin(joined_key(content, utilities.key), draw)
    else:
        parcel = packed(given, f"the instance {name!r}", folder)
        origin = Origin(parcel.key, partial(_from_object, parcel), (parcel,), unsure=True)
    origin.draw(0)
    return name, [], {}, lambda _: origin


def _sources(study: Study, folder: Path, utilities: Parcel) -> Iterator[_Source]:
    if study.generator or not (study.instances or study.traces):
        yield _generator(study, folder)
    for name, given in study.named_instances.items():
        yield _instance(name, given, folder, utilities)
    for spec in study.traces:
        with located(f"trace {spec.name!r}"):
            trace = traces.Trace(spec, folder)
        yield spec.name, trace.takes, spec.options, partial(trace.origin, study.seed_list)


def _origin(source: _Source, point: Point, utilities: Parcel) -> Origin:
    _, takes, fixed, make = source
    if twice := sorted(fixed.keys() & point.keys()):
        raise InputError(f"{twice[0]} is in both the grid and the fixed parameters")
    given = {**fixed, **point}
    # A source that does not know these two has them applied to what it gives.
    later = {
        key: given.pop(key)
        for key in ("capacity_scale", "theta")
        if key in given and takes is not None and key not in takes
    }
    for key in given if takes is not None else ():
        if key not in (takes or ()):
            known = [*(takes or ()), "capacity_scale", "theta"]
            raise InputError(
                f"unknown key {key!r}; {checks.suggestion(key, list(dict.fromkeys(known)))} "
                "(a policy's options go in that policy's own grid)"
            )
    name = given.get("utility")
    own = isinstance(name, str) and name in utilities_in(utilities)
    origin = make(given | {"utility": "linear"} if own else given)
    return replace(
        origin,
        key=joined_key(origin.key, later, *([name, utilities.key] if own else [])),
        unsure=origin.unsure or utilities.holds_code,
        utility=(utilities, str(name)) if own else None,
        capacity_scale=checks.number(later.get("capacity_scale", 1), "capacity_scale"),
        theta=bounds_for(later["theta"]).theta if "theta" in later else None,
    )


def origins_of(study: Study, folder: Path) -> Iterator[tuple[Mapping[str, Any], Origin]]:
    """Each origin, with its place in the results."""
    utilities = packed(study.utilities, "utilities", folder)
    named = bool(study.instances or study.traces)
    sources = list(_sources(study, folder, utilities))
    if len({source[0] for source in sources}) < len(sources):
        raise InputError("two of the generator, the instances and the traces have one name")
    for source, *values in product(sources, *study.grid.values()):
        point = dict(zip(study.grid, values, strict=True))
        with located(source[0]):
            origin = _origin(source, point, utilities)
        origin = replace(origin, parcels=(*origin.parcels, utilities))
        yield {"instance": source[0], **point} if named else point, origin
