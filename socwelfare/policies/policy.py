"""What every policy has, what the rest of the package may ask of it, and how it is named."""

from __future__ import annotations

import inspect
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from numbers import Number
from typing import Any, NamedTuple

from socwelfare._typing import Floats
from socwelfare.alm.alm_solver import AugmentedLagrangian
from socwelfare.engine.engines import Engine, RunConfig
from socwelfare.errors import InputError, PolicyError, policy_code
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.table import JobTable
from socwelfare.layout import Window
from socwelfare.prices.guarantee import Guarantee
from socwelfare.prices.price_function import PriceFunction

_LONGEST_OPTION = 24
NO_P3 = (
    "only price curves and guarded, on divisible jobs, can use every solver of P3; "
    "best_response and follow run on the ALM alone"
)


class PolicySpec(NamedTuple):
    """How to make a policy again: its built-in name, or None for a user's, and its options."""

    policy: str | None
    options: dict[str, Any]


class PolicyTraits(NamedTuple):
    """What runs, saved states and the analysis need to know of a policy."""

    engine: Callable[[RunConfig], Engine]
    # It reserves all of a job's work when the job arrives.
    on_arrival: bool = True
    # Each decision is a P3, which any solver may take.
    solves_p3: bool = False
    has_whole_rule: bool = False
    # A run may change its attributes.
    has_state: bool = True
    # Its fixed price curve, and what that curve's shape guarantees, given ε if jobs are whole.
    phi: Callable[[Bounds], PriceFunction] | None = None
    analyse: Callable[[Bounds, float | None], Guarantee] | None = None
    # Only if it can be made other than through the catalogue.
    spec: PolicySpec | None = None
    get_state: Callable[[], Any] = lambda: None
    set_state: Callable[[Any], None] = lambda state: None
    # What it learns of later jobs before they arrive, as a phrase. Empty if it is truly online.
    looks_ahead: str = ""
    # What shows it all of a run's jobs after `start`, and the option that replaces that. It may
    # return a phrase for what the policy turns out to know of these very jobs.
    show_jobs: Callable[[JobTable], str | None] = lambda table: None
    look_ahead_option: str = ""
    # Shown each job as it arrives, even one that finds no room, with the usage of all units.
    observe: Callable[[JobTable, int, Window], None] = lambda table, index, window: None
    # What to warn of after a run, given its jobs and their multipliers.
    warning: Callable[[JobTable, Floats], str | None] = lambda table, multipliers: None


class Policy:
    """What every policy has. Derive your own from `ArrivalPolicy` or `SlotPolicy`.

    Attributes:
        name: What results call the policy. If it is empty, they use the class's name.
    """

    name: str = ""
    _catalogue_spec: PolicySpec | None = None

    def start(self, mesh: Mesh, bounds: Bounds) -> None:
        """Called before each run. A policy that keeps state resets it here.

        Args:
            mesh: The nodes and their capacities.
            bounds: ι and υ, the least and the greatest marginal welfare.
        """

    def guarantee(self, bounds: Bounds) -> float | None:
        """The policy's competitive ratio.

        Args:
            bounds: ι and υ.

        Returns:
            The proven bound on OPT/ONLINE, or None if there is none.
        """
        return None

    def check_premise(self, instance: Instance, bounds: Bounds) -> str | None:
        """Check what the guarantee assumes: by default, that all marginal welfare is in [ι, υ].

        Args:
            instance: The mesh and the jobs.
            bounds: ι and υ.

        Returns:
            Why the guarantee does not cover the instance, or None if it does.
        """
        pair_stats = table_of(instance).pair_stats
        above = pair_stats.above(bounds)
        return pair_stats.below(bounds) or (above and f"the theorem's premise fails: {above}")

    def _traits(self) -> PolicyTraits:
        raise InputError(f"derive {type(self).__name__} from ArrivalPolicy or SlotPolicy")


def traits_of(policy: Policy) -> PolicyTraits:
    return policy._traits()  # noqa: SLF001


def spec_of(policy: Policy) -> PolicySpec:
    """What the policy says of itself, or else what the catalogue recorded."""
    return traits_of(policy).spec or policy._catalogue_spec or PolicySpec(None, {})  # noqa: SLF001


def record_spec(policy: Policy, spec: PolicySpec) -> None:
    """Note how the catalogue made a policy, which may be a frozen dataclass."""
    object.__setattr__(policy, "_catalogue_spec", spec)


def attribute_names(policy: Policy) -> list[str]:
    """The attributes that a policy has set on itself."""
    return [name for name in vars(policy) if name != "_catalogue_spec"]


def name_of(policy: Policy) -> str:
    """The name under which results show a policy."""
    return policy.name or type(policy).__name__


def require_whole_rule(policy: Policy, indivisible: bool) -> None:
    if indivisible and not traits_of(policy).has_whole_rule:
        raise InputError(f"the policy {name_of(policy)!r} has no rule for indivisible jobs")


def start_engine(policy: Policy, config: RunConfig, table: JobTable | None = None) -> Engine:
    """Start a policy, and return its engine. A stream has no `table` of its jobs."""
    require_whole_rule(policy, config.indivisible)
    traits = traits_of(policy)
    if not isinstance(config.solve, AugmentedLagrangian) and (
        config.indivisible or not traits.solves_p3
    ):
        raise InputError(NO_P3)
    if traits.looks_ahead and table is None:
        raise InputError(
            f"a stream cannot look ahead, but {name_of(policy)!r} needs {traits.looks_ahead}; "
            f"declare that with the option {traits.look_ahead_option}"
        )
    engine = traits.engine(config)
    with policy_code("start"):
        policy.start(config.mesh, config.bounds)
    if table is not None:
        engine.looks_ahead = traits.show_jobs(table) or ""
    return engine


def guarantee_of(policy: Policy, bounds: Bounds) -> float | None:
    """What a policy states as its guarantee, checked."""
    with policy_code("guarantee"):
        stated = policy.guarantee(bounds)
        if stated is not None and not 0 < float(stated) < math.inf:
            raise PolicyError(
                f"the guarantee of {name_of(policy)!r} is {stated}, which is no ratio"
            )
    return None if stated is None else float(stated)


def with_options(name: str, options: Mapping[str, Any]) -> str:
    """A name such as Mine(k=0.3). Options that are too long to show are left out."""
    shown = [
        f"{key}={value}"
        for key, value in options.items()
        if isinstance(value, Number | str | list | tuple) and len(str(value)) <= _LONGEST_OPTION
    ]
    return f"{name}({', '.join(shown)})" if shown else name


def told_apart(names: Sequence[str], options: Sequence[Mapping[str, Any]]) -> list[str]:
    """Where a name repeats, add the options in which those policies differ, or else a number."""
    labels, seen = [], Counter[str]()
    for name, given in zip(names, options, strict=True):
        namesakes = [others for same, others in zip(names, options, strict=True) if same == name]
        differing = {
            key: value
            for key, value in given.items()
            if any(repr(others.get(key)) != repr(value) for others in namesakes)
        }
        seen[label := with_options(name, differing)] += 1
        labels.append(label if seen[label] == 1 else f"{label} #{seen[label]}")
    return labels


def settings_shown(policy: Policy) -> Mapping[str, Any]:
    """Its options, or else the attributes that its class takes, or else all of them."""
    names = [*attribute_names(policy), *getattr(policy, "__slots__", ())]
    attributes = {key.lstrip("_"): getattr(policy, key, None) for key in names}
    keywords = inspect.signature(type(policy).__init__).parameters
    taken = {key: value for key, value in attributes.items() if key in keywords}
    return spec_of(policy).options or taken or attributes


def distinct_names(policies: Sequence[Policy]) -> list[str]:
    """Names for policies that stand side by side."""
    return told_apart(list(map(name_of, policies)), list(map(settings_shown, policies)))
