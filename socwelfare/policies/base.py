"""What every policy has, and how the rest of the package asks a policy what it can do."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from socwelfare._typing import Floats
from socwelfare.alm.solver import AugmentedLagrangian
from socwelfare.engine.engines import Engine, Setup
from socwelfare.errors import InputError, PolicyError, policy_code
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.table import JobTable
from socwelfare.prices.guarantee import Guarantee
from socwelfare.prices.price_function import PriceFunction

ORIGIN = "_origin"
NO_P3 = (
    "only price curves and guarded, on divisible jobs, can use every solver of P3; "
    "best_response runs on the ALM alone"
)


class Recipe(NamedTuple):
    """The options that made a policy, and its name in the catalogue unless it is a user's."""

    policy: str | None
    options: dict[str, Any]


class PolicyTraits(NamedTuple):
    """A policy's answers to the engine, the saved state and the analysis."""

    engine: Callable[[Setup], Engine]
    # It reserves all of a job's work when the job arrives.
    on_arrival: bool = True
    # Each decision is a P3, which any solver may take.
    solves_p3: bool = False
    has_whole_rule: bool = False
    # A run may change its attributes.
    has_state: bool = True
    # Its fixed price curve, and what that curve's shape guarantees.
    phi: Callable[[Bounds], PriceFunction] | None = None
    analyse: Callable[[Bounds], Guarantee] | None = None
    # Only if it can be made other than through the catalogue.
    recipe: Recipe | None = None
    get_state: Callable[[], Any] = lambda: None
    set_state: Callable[[Any], None] = lambda state: None
    # What it learns of later jobs before they arrive, as a phrase. Empty if it is truly online.
    looks_ahead: str = ""
    # If so, how it is shown the jobs after `start`, and the option that makes that needless.
    look: Callable[[JobTable], None] = lambda table: None
    declared_by: str = ""
    # What to warn of after a run, given its jobs and their multipliers.
    caveat: Callable[[JobTable, Floats], str | None] = lambda table, multipliers: None


class Policy:
    """What every policy has. Derive your own from `ArrivalPolicy` or `SlotPolicy`."""

    name: str = ""

    def start(self, mesh: Mesh, bounds: Bounds) -> None:
        """Called before each run. A policy that keeps state resets it here."""

    def guarantee(self, bounds: Bounds) -> float | None:
        """The proven bound on OPT/ONLINE, if there is one."""
        return None

    def check_premise(self, instance: Instance, bounds: Bounds) -> str | None:
        """Why the guarantee does not cover an instance, or None if it does.

        By default, every marginal welfare must lie between ι and υ.
        """
        pair_stats = table_of(instance).pair_stats
        above = pair_stats.above(bounds)
        return pair_stats.below(bounds) or (above and f"the theorem's premise fails: {above}")

    def _traits(self) -> PolicyTraits:
        raise InputError(f"derive {type(self).__name__} from ArrivalPolicy or SlotPolicy")


def traits_of(policy: Policy) -> PolicyTraits:
    return policy._traits()  # noqa: SLF001


def recipe_of(policy: Policy) -> Recipe:
    """The policy's own, or what the catalogue noted when it made the policy."""
    return traits_of(policy).recipe or vars(policy).get(ORIGIN) or Recipe(None, {})


def name_of(policy: Policy) -> str:
    """The name under which results show a policy."""
    return policy.name or type(policy).__name__


def require_whole_rule(policy: Policy, indivisible: bool) -> None:
    if indivisible and not traits_of(policy).has_whole_rule:
        raise InputError(f"the policy {name_of(policy)!r} has no rule for indivisible jobs")


def started(policy: Policy, setup: Setup, table: JobTable | None = None) -> Engine:
    """Set a policy to work. A stream has no `table` of its jobs."""
    require_whole_rule(policy, setup.indivisible)
    traits = traits_of(policy)
    if not isinstance(setup.solve, AugmentedLagrangian) and (
        setup.indivisible or not traits.solves_p3
    ):
        raise InputError(NO_P3)
    if traits.looks_ahead and table is None:
        raise InputError(
            f"a stream cannot look ahead, but {name_of(policy)!r} needs {traits.looks_ahead}; "
            f"declare that with the option {traits.declared_by}"
        )
    engine = traits.engine(setup)
    with policy_code("start"):
        policy.start(setup.mesh, setup.bounds)
    if traits.looks_ahead and table is not None:
        traits.look(table)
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
