"""What a guard on amounts keeps for a whole run or stream."""

from dataclasses import dataclass

from socwelfare.printing import prints_anywhere


@prints_anywhere
@dataclass(frozen=True)
class Interventions:
    """How often `Guarded(follow=...)` changed the advised amounts, and what that cost.

    Attributes:
        count: The number of jobs whose amounts it changed.
        cost: The welfare of the advised amounts less that of the amounts placed, summed over
            jobs. It is negative if the changes gained welfare.
        slack: The welfare by which α·ONLINE exceeds the guard's own bound on OPT. It means
            nothing if a marginal welfare leaves [ι, υ].
    """

    count: int = 0
    cost: float = 0.0
    slack: float = 0.0
