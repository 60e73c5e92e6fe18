"""What an attack is aimed at: a policy, its bounds, and any prediction that it holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from socwelfare import checks
from socwelfare.analysis.optimum import offline
from socwelfare.analysis.prediction import Predict, looks_ahead_of, predicted_options
from socwelfare.analysis.randomness import Player, generators_of, seeding
from socwelfare.errors import InputError
from socwelfare.instance.bounds import Bounds, bounds_for
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh
from socwelfare.online.catalogue import import_object, resolve
from socwelfare.policies.builtin.given_amounts import GivenAmounts
from socwelfare.policies.policy import Policy, guarantee_of, spec_of

USUAL_THETA = 36.0
GIVE_INSTANCE = (
    "the adversary makes its own meshes and jobs, so if the policy holds a prediction for yours, "
    "give that instance as instance= or --instance"
)
ROBUSTNESS = (
    "this measures robustness: the policy is held fixed, and the jobs depart from the instance"
)
CONSISTENCY = (
    "the prediction is made afresh for each instance, so if it is exact, this measures consistency"
)


def player_of(
    policy: object, seed: int, indivisible: bool = False, options: Mapping[str, Any] | None = None
) -> Player:
    # A class may draw when it is made.
    with seeding(seed):
        return Player(resolve(policy, None, options or {}), indivisible)


@dataclass(frozen=True)
class _Predicting:
    """Makes the policy with the prediction for an instance."""

    policy: object
    function: Predict
    seed: int
    indivisible: bool

    def __call__(self, instance: Instance) -> Player:
        sources = {
            "instance": lambda: instance,
            "optimum": lambda: offline(instance, indivisible=self.indivisible),
            "seed": lambda: self.seed,
        }
        # So an instance gets the same prediction when it is found and when it is judged.
        with seeding(self.seed, generators_of(self.function)):
            options = predicted_options(self.function, sources)
        return player_of(self.policy, self.seed, self.indivisible, options)


@dataclass(frozen=True)
class Target:
    """A policy under attack, on the mesh of `instance` if there is one.

    With `predict`, each instance meets a policy of its own, and `player` is only one of these.
    `notes` collects what the result should say.
    """

    player: Player
    bounds: Bounds
    instance: Instance | None = None
    predict: _Predicting | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def looks_ahead(self) -> str:
        """What the prediction knows of the very jobs that it meets, as a phrase."""
        return looks_ahead_of(self.predict.function) if self.predict else ""

    def player_on(self, instance: Instance) -> Player:
        return self.predict(instance) if self.predict else self.player


def _bounds_of(theta: object, iota: float, instance: Instance | None) -> Bounds:
    if theta is not None or instance is None:
        return bounds_for(checks.number(USUAL_THETA if theta is None else theta, "theta"), iota)
    if iota != 1:
        raise InputError("iota needs theta too; with neither, the instance's bounds are used")
    return instance.effective_bounds()


def target_of(
    theta: object,
    iota: float,
    policy: object,
    seed: int,
    indivisible: bool,
    instance: Instance | None,
    predict: Any,
) -> Target:
    """From the arguments of `adversary` and `search`."""
    if (isinstance(theta, str | Policy) or callable(theta)) and policy == "onsocmax":
        policy, theta = theta, None
    if instance is not None and not (len(table_of(instance)) and instance.mesh.capacity.any()):
        raise InputError("the instance to attack on needs a job, and a unit with capacity")
    bounds = _bounds_of(theta, iota, instance)
    if predict is None:
        player = player_of(policy, seed, indivisible)
    else:
        function: Any = import_object(predict) if isinstance(predict, str) else predict
        predicting = _Predicting(policy, function, seed, indivisible)
        one_job = Instance(Mesh({"A": 1.0}, slots=1), [Job("j0", 0, 0, 1, a=bounds.iota)], bounds)
        player = predicting(one_job if instance is None else instance)
        if instance is None and looks_ahead_of(predicting.function):
            return Target(player, bounds, predict=predicting, notes=[CONSISTENCY])
    guarantee_of(player.policy, bounds)  # This refuses one that cannot be proven.
    if instance is not None:
        return Target(player, bounds, instance, notes=[ROBUSTNESS])
    followed = spec_of(player.policy).options.get("follow")
    if isinstance(followed, GivenAmounts) and followed.by_job:
        raise InputError(f"the allocation to follow is for other jobs; {GIVE_INSTANCE}")
    return Target(player, bounds)
