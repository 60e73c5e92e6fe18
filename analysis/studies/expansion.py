"""A study spelled out: each policy and each source of instances, at each point of its grid."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import fields, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from socwelfare import checks
from socwelfare.analysis.studies import traces
from socwelfare.analysis.studies.assumed_bounds import CHOICES, PAST
from socwelfare.analysis.studies.environment import digest, file_digest
from socwelfare.analysis.studies.instance_maker import InstanceMaker, imported, keyed, utilities_in
from socwelfare.analysis.studies.predicted_policy import checked_sources
from socwelfare.analysis.studies.study import OPTIMUM, PolicySpec, Study
from socwelfare.analysis.studies.user_values import UserValue, joined_key
from socwelfare.errors import InputError, SocwelfareError, described, located
from socwelfare.files.instance_file import load
from socwelfare.instance.bounds import bounds_for
from socwelfare.instance.generator import checked_scenario, generate, seed_global_generators
from socwelfare.instance.instance import Instance
from socwelfare.instance.scenario import Scenario
from socwelfare.online.catalogue import is_table, keywords_of, resolve
from socwelfare.online.solver_registry import checked_p3_solver, for_extension
from socwelfare.policies.policy import require_whole_rule, traits_of, with_options


class PolicyVariant(NamedTuple):
    """One policy at one `grid_point`. `user_value` holds it, its options and its prediction.

    `point` also has its fixed value of each option that another policy varies.
    `kind` is its text in the study, or the name of its class or function. `sources` are what its
    prediction asks for.
    """

    label: str
    point: dict[str, Any]
    kind: str
    user_value: UserValue
    grid_point: dict[str, Any]
    sources: tuple[str, ...] = ()

    @property
    def shown(self) -> str:
        return repr(with_options(self.label, self.grid_point))


def _variants(spec: PolicySpec, study: Study, folder: Path) -> Iterator[PolicyVariant]:
    policy = spec.policy
    named = isinstance(policy, str)
    kind = policy if named else f"object {getattr(policy, '__name__', type(policy).__name__)}"
    for values in product(*spec.grid.values()):
        point = dict(zip(spec.grid, values, strict=True))
        label = f"policy {spec.label!r}"
        given = {**spec.options, **point}
        advisers = given.get("advice"), given.get("follow")
        names = [value for value in (policy, *advisers, spec.predict) if isinstance(value, str)]
        paths = [name for name in names if is_table(name) or ":" in name]
        user_value = UserValue((policy, given, spec.predict), label, folder, paths)
        sources = () if spec.predict is None else checked_sources(user_value, study)
        if kind != OPTIMUM and spec.predict is None:
            copied, options, _ = user_value.open()
            require_whole_rule(made := resolve(copied, folder, options), study.indivisible)
            if study.extend is not None and traits_of(made).phi:
                for_extension(checked_p3_solver(study.solver, folder))
        # A fixed value of an option that others vary has its place on that axis too.
        fixed = {key: value for key, value in spec.settings.items() if key in study.option_names}
        yield PolicyVariant(spec.label, fixed | point, kind, user_value, point, sources)


def policy_variants(study: Study, folder: Path) -> list[PolicyVariant]:
    """Each is made once here, so that a slip shows before any cell runs."""
    variants: list[PolicyVariant] = []
    for spec in study.policies:
        with located(f"policy {spec.label!r}"):
            variants += _variants(spec, study, folder)
    return variants


Point = dict[str, Any]


def _from_file(path: Path, content: str, utilities: UserValue, seed: int) -> Instance:
    if file_digest(path) != content:
        raise InputError(f"{path} has changed since the sweep began")
    return load(path, utilities=utilities_in(utilities).values())


def _an_instance(made: object, label: str) -> Instance:
    if not isinstance(made, Instance):
        raise InputError(f"{label} gave {checks.shown(made)}, and not an Instance")
    return made


def _from_object(user_value: UserValue, seed: int) -> Instance:
    return _an_instance(imported(user_value.open(shared=True), user_value), user_value.label)


def _from_function(user_value: UserValue, parameters: Point, seed: int) -> Instance:
    make = imported(user_value.open(), user_value)
    seed_global_generators(seed)
    try:
        with user_value.seeded(make, seed):
            return _an_instance(make(seed, **parameters), user_value.label)
    except SocwelfareError:
        raise
    except Exception as error:
        raise InputError(f"{user_value.label} raised {described(error)}") from error


class _Source(NamedTuple):
    """`takes` are its parameters, or None for any. `maker` gets the `fixed` ones and the grid's."""

    name: str
    takes: list[str] | None
    fixed: Point
    maker: Callable[[Point], InstanceMaker]


def _generator(study: Study, folder: Path) -> _Source:
    given = study.generator
    fixed = dict(given) if isinstance(given, dict) else {"function": given}
    if (function := fixed.pop("function", None)) is None:

        def scenario(parameters: Point) -> InstanceMaker:
            key = digest(vars(checked_scenario(parameters)))
            return InstanceMaker(key, partial(generate, **parameters))

        return _Source("generator", [field.name for field in fields(Scenario)], fixed, scenario)
    user_value = keyed(function, "the generator", folder)
    if not callable(make := imported(function, user_value)):
        raise InputError(f"the generator must be a function, not {checks.shown(make)}")

    def users_function(parameters: Point) -> InstanceMaker:
        bound = UserValue(parameters, user_value.label, folder)
        key = joined_key(user_value.key, bound.key)
        draw = partial(_from_function, user_value, parameters)
        return InstanceMaker(key, draw, (user_value, bound), "the instance", holds_code=True)

    name = getattr(make, "__name__", "generator")
    return _Source(name, keywords_of(make, skip=1), fixed, users_function)


def _instance(name: str, given: Any, folder: Path, utilities: UserValue) -> _Source:
    is_path = isinstance(given, str) and re.fullmatch(r"[\w.]{2,}:[\w.]+", given) is None
    if is_path or (isinstance(given, str) and (folder / given).exists()):
        content = file_digest(folder / given)
        draw = partial(_from_file, folder / given, content, utilities)
        maker = InstanceMaker(joined_key(content, utilities.key), draw)
    else:
        user_value = keyed(given, f"the instance {name!r}", folder)
        maker = InstanceMaker(
            user_value.key, partial(_from_object, user_value), (user_value,), holds_code=True
        )
    maker.draw(0)
    return _Source(name, [], {}, lambda _: maker)


def _sources(study: Study, folder: Path, utilities: UserValue) -> Iterator[_Source]:
    if study.generator or not (study.instances or study.traces):
        yield _generator(study, folder)
    for name, given in study.named_instances.items():
        yield _instance(name, given, folder, utilities)
    for spec in study.traces:
        with located(f"trace {spec.name!r}"):
            trace = traces.Trace(spec, folder)
        yield _Source(spec.name, trace.takes, spec.options, partial(trace.maker, study.seed_list))


def _maker(source: _Source, point: Point, utilities: UserValue) -> InstanceMaker:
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
    for key in given:
        if takes is not None and key not in takes:
            if key == "bounds" and key in point:
                raise InputError(f"each of grid.bounds must be {CHOICES}")
            known = [*takes, "capacity_scale", "theta"]
            raise InputError(
                f"unknown key {key!r}; {checks.suggestion(key, list(dict.fromkeys(known)))} "
                "(a policy's options go in that policy's own grid)"
            )
    name = given.get("utility")
    is_users = isinstance(name, str) and name in utilities_in(utilities)
    maker = make(given | {"utility": "linear"} if is_users else given)
    return replace(
        maker,
        key=joined_key(maker.key, later, *([name, utilities.key] if is_users else [])),
        holds_code=maker.holds_code or utilities.holds_code,
        utility=(utilities, str(name)) if is_users else None,
        capacity_scale=checks.number(later.get("capacity_scale", 1), "capacity_scale"),
        theta=bounds_for(later["theta"]).theta if "theta" in later else None,
    )


def _assuming(maker: InstanceMaker, bounds: str | None) -> InstanceMaker:
    if bounds == PAST and not maker.has_past:
        raise InputError(f'bounds = "{PAST}" needs a trace with a past, such as past = "7d"')
    return replace(maker, key=joined_key(maker.key, bounds), bounds=bounds) if bounds else maker


def instance_makers(
    study: Study, folder: Path, of_extension: Collection[str]
) -> Iterator[tuple[Mapping[str, Any], InstanceMaker]]:
    """Each source at each point, with its place in the results. It gets no key `of_extension`."""
    utilities = keyed(study.utilities, "utilities", folder)
    named = bool(study.instances or study.traces)
    sources = list(_sources(study, folder, utilities))
    if len({source.name for source in sources}) < len(sources):
        raise InputError("two of the generator, the instances and the traces have one name")
    of_study = ["bounds"] if study.varies_bounds else []
    for source, key in product(sources, of_extension):
        if key in (*(source.takes or ()), "capacity_scale", "theta", *of_study):
            raise InputError(
                f"the grid's {key} could be for the extension or for {source.name}; rename the "
                "extension's keyword, or fix it with functools.partial"
            )
    for source, *values in product(sources, *study.grid.values()):
        point = dict(zip(study.grid, values, strict=True))
        of_source = {k: v for k, v in point.items() if k not in (*of_extension, *of_study)}
        with located(source.name):
            maker = _maker(source, of_source, utilities)
            maker = _assuming(maker, point["bounds"] if of_study else study.bounds)
        maker = replace(maker, user_values=(*maker.user_values, utilities))
        yield {"instance": source.name, **point} if named else point, maker
