"""The kinds of policy."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from socwelfare._typing import Floats
from socwelfare.errors import PolicyError, policy_code
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.job import Job, exponent_of
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.offer import Offer
from socwelfare.instance.utilities import functions_of


class Policy:
    """What every policy has. Derive your own from `ArrivalPolicy` or `SlotPolicy`."""

    name: str = ""

    def start(self, mesh: Mesh, bounds: Bounds) -> None:
        """Called before each run. A policy that keeps state resets it here."""

    def guarantee(self, bounds: Bounds) -> float | None:
        """The proven bound on OPT/ONLINE, if there is one."""
        return None


class ArrivalPolicy(Policy, ABC):
    """A policy that reserves all of a job's work when the job arrives."""

    @abstractmethod
    def decide(self, offer: Offer) -> ArrayLike:
        """Return the work on each unit: within its room, and within the job's size in all."""

    def get_state(self) -> Any:
        """What a saved `Dispatcher` must keep of this policy, as JSON values."""
        return None

    def set_state(self, state: Any) -> None:
        """Take up what `get_state` gave. It is called after `start`."""


@dataclass(frozen=True, eq=False)
class Slot:
    """One slot, and the unfinished jobs whose windows hold it, in order of arrival.

    `capacity` is by node, and `remaining` by job. `room`, `a` and `bonus` (β/C) are by job and
    node. `room` is min(χ̄, remaining, C), and 0 where a job cannot use a node. All are read-only.
    """

    index: int
    jobs: tuple[Job, ...]
    capacity: Floats
    remaining: Floats
    room: Floats
    a: Floats
    bonus: Floats

    def welfare(self, amounts: Floats) -> Floats:
        """h(x) for amounts by job and node."""
        values = np.empty_like(self.room)
        for row, job in enumerate(self.jobs):
            values[row] = functions_of(job.utility, exponent_of(job))[0](amounts[row])
        return self.a * values + self.bonus * amounts


class SlotPolicy(Policy, ABC):
    """A policy that reserves nothing, and shares out each slot when it begins."""

    @abstractmethod
    def share(self, slot: Slot) -> ArrayLike:
        """Return the work by job and node, within the room, the capacities and what remains."""


def name_of(policy: Policy) -> str:
    """The name under which results show a policy."""
    return policy.name or type(policy).__name__


def guarantee_of(policy: Policy, bounds: Bounds) -> float | None:
    """What a policy states as its guarantee, checked."""
    with policy_code("guarantee"):
        stated = policy.guarantee(bounds)
        if stated is not None and not 0 < float(stated) < math.inf:
            raise PolicyError(
                f"the guarantee of {name_of(policy)!r} is {stated}, which is no ratio"
            )
    return None if stated is None else float(stated)
