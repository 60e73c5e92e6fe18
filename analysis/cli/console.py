"""Options and output that commands share."""

import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import fields
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_type_hints

import click

from socwelfare.analysis.p1_solvers import SOLVERS
from socwelfare.errors import InputError

if TYPE_CHECKING:
    from socwelfare.instance.instance import Instance
    from socwelfare.instance.mesh import Mesh
    from socwelfare.policies.policy import Policy

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

PATH = click.Path(path_type=Path, readable=False)


as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
encoding = click.option("--encoding", help="The file's encoding, if it is not UTF-8 or UTF-16.")
indivisible = click.option("--indivisible", is_flag=True, help="A job goes whole onto one unit.")
extend = click.option("--extend", help="module:name of a function that adds to P1's model.")
certificate = click.option(
    "--certificate", type=PATH, help="A folder for a proof that others can check in plain Python."
)


def _pair(_context: object, _option: object, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    if text.count(",") != 1:
        raise InputError(f"--bounds needs IOTA,UPSILON, such as 1,4, not {text!r}")
    return tuple(number_of(end, "--bounds") for end in text.strip("[] ").split(","))


bounds = click.option(
    "--bounds",
    callback=_pair,
    metavar="IOTA,UPSILON",
    help="The range of marginal welfare to assume.  [default: FILE's, or else that of its jobs]",
)


def assuming(instance: "Instance", options: dict[str, Any]) -> "Instance":
    """Take --bounds out of a command's options, and declare them."""
    from socwelfare.instance.instance import with_bounds

    return with_bounds(instance, options.pop("bounds"))


def seed(meaning: str) -> Decorator:
    return click.option("--seed", default=0, help=meaning)


def output(meaning: str, *, required: bool = False) -> Decorator:
    return click.option("-o", "--output", type=PATH, required=required, help=meaning)


def stacked(*decorators: Decorator) -> Decorator:
    """Several options as one decorator."""

    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def options_of(parameters: type) -> Decorator:
    """An option for each field of a dataclass."""
    kinds: dict[object, type] = {float | None: float, int | None: int, int: int, float: float}
    types = get_type_hints(parameters)
    return stacked(
        *(
            click.option(
                f"--{field.name.replace('_', '-')}",
                default=field.default,
                # click 8.2.0 ignores a flag that is given a type.
                type=None if types[field.name] is bool else kinds.get(types[field.name], str),
                is_flag=types[field.name] is bool or None,
                help=field.metadata["help"],
            )
            for field in fields(parameters)
        )
    )


_policy_option = click.option(
    "--option", multiple=True, help="NAME=VALUE for the policy's class or function, such as k=0.3."
)
policy_options = stacked(
    click.option(
        "--policy",
        default="onsocmax",
        help="A built-in policy, a curve's table (utilisation,price), or module:name.",
    ),
    _policy_option,
    click.option(
        "--guarantee", type=float, help="For guarded: its guarantee.  [default: alpha-hat]"
    ),
)
advice = stacked(
    click.option(
        "--advice",
        type=PATH,
        help="For guarded: prices, as from offline --prices, or a policy such as dual-descent.",
    ),
    click.option(
        "--follow",
        help="For guarded: amounts to carry out, as from offline -o, or a policy's amounts.",
    ),
)
offline_accuracy = stacked(
    click.option("--tolerance", default=1e-6, help="The relative width wanted of the optimum."),
    click.option("--time-limit", type=float, help="Seconds for P1.  [default: 60 if indivisible]"),
)
iota = click.option("--iota", default=1.0, help="The least marginal welfare.")
_OTHER_SOLVERS = "any other that cvxpy has installed, or module:name"
P3_SOLVERS = f"alm, alm-paper, ecos, scs, clarabel, {_OTHER_SOLVERS}"
OFFLINE_SOLVERS = ", ".join([*SOLVERS, _OTHER_SOLVERS])


def several_policies(*defaults: str) -> Decorator:
    meaning = "A built-in policy, a curve's table, or module:name. May be repeated."
    return stacked(
        click.option("--policy", "policies", multiple=True, default=defaults, help=meaning),
        _policy_option,
    )


def chosen_policy(options: dict[str, Any], mesh: "Mesh | None" = None) -> "Policy":
    """Take the policy's options out of a command's, and make the policy."""
    from socwelfare.files.price_tables import load_prices
    from socwelfare.online.catalogue import BUILT_IN, is_table, resolve

    given = {key: options.pop(key, None) for key in ("guarantee", "advice", "follow")}
    if (follow := given["follow"]) and follow not in BUILT_IN and Path(follow).is_file():
        given["follow"] = Path(follow)
    if given["advice"] and mesh:
        text = str(given["advice"])
        is_policy = text in BUILT_IN or (":" in text and not is_table(text))
        is_prices = Path(text).exists() or not is_policy
        given["advice"] = load_prices(given["advice"], mesh) if is_prices else text
    given = {key: value for key, value in given.items() if value is not None}
    given |= named_values(options.pop("option"), "--option")
    return resolve(options.pop("policy"), None, given)


def chosen_policies(names: Iterable[str], option: Iterable[str]) -> dict[str, "Policy"]:
    """Policies by names that differ. Each gets the options that it takes."""
    from socwelfare.online.catalogue import factory_of, resolve
    from socwelfare.policies.policy import distinct_names

    given, policies, taken = named_values(option, "--option"), [], set[str]()
    for name in names:
        known = factory_of(name)[1]
        accepted = {key: value for key, value in given.items() if known is None or key in known}
        policies.append(resolve(name, None, accepted))
        taken |= accepted.keys()
    if unused := sorted(given.keys() - taken):
        raise InputError(f"none of the policies has the option {unused[0]!r}")
    return dict(zip(distinct_names(policies), policies, strict=True))


p3_solver = stacked(
    click.option("--solver", default="alm", help=f"For P3: {P3_SOLVERS}."),
    click.option(
        "--solver-option", multiple=True, help="For alm or alm-paper, such as penalty=10."
    ),
)


def named(pairs: Iterable[str], option: str) -> Iterator[tuple[str, str]]:
    """The two sides of each NAME=VALUE."""
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"{option} needs NAME=VALUE, not {pair!r}")
        yield name.strip(), value


def number_of(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option} needs a number, not {text!r}") from None


def named_numbers(pairs: Iterable[str], option: str) -> dict[str, float]:
    return {name: number_of(value, option) for name, value in named(pairs, option)}


def named_values(pairs: Iterable[str], option: str) -> dict[str, Any]:
    """Each NAME=VALUE as a keyword. A value is JSON or a number if it can be, and else text."""
    values = {}
    for name, text in named(pairs, option):
        value: Any = {"True": True, "False": False, "None": None}.get(text.strip(), text)
        for read in (float, json.loads):
            with suppress(ValueError, RecursionError):
                value = read(text)
        if (key := name.replace("-", "_")) in values:
            raise InputError(f"{option} gives {name} twice; to compare values, use a study")
        values[key] = value
    return values


def with_solver(options: dict[str, Any]) -> dict[str, Any]:
    """A command's options, with --solver-option folded into the solver."""
    from socwelfare.online.solver_registry import configured

    settings = named_values(options.pop("solver_option"), "--solver-option")
    return {**options, "solver": configured(options["solver"], settings)} if settings else options


def skip_compiling_while_small() -> None:
    """Spare the rest of this command the wait for the compiler, if its instance is small."""
    from socwelfare.compiling.interpreter import plain_python_while_small

    click.get_current_context().with_resource(plain_python_while_small())


def require_distinct(sources: Iterable[object], *targets: Path | None) -> None:
    """Refuse to write over an input, or to write two outputs to one file."""
    paths = [Path(source) for source in sources if isinstance(source, str | Path)]
    written = [target for target in targets if target]
    if len({os.path.realpath(target) for target in written}) < len(written):
        raise InputError(f"{written[0]}: two outputs would be one file; choose another name")
    for path, target in product(paths, written):
        with suppress(OSError):
            if path.is_file() and path.samefile(target):
                fault = "the output would replace the input"
                raise InputError(f"{target}: {fault}; choose another name")


def report(record: dict[str, Any], text: object, as_json: bool, *, failed: bool = False) -> None:
    """Print a result on standard output. If it is a violation or a refusal, exit with status 1."""
    click.echo(json.dumps(record, indent=2, allow_nan=False) if as_json else str(text))
    if failed:
        raise click.exceptions.Exit(1)
