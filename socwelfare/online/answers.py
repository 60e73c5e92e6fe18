"""Asking a user's policy, and refusing an answer that is not feasible."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from socwelfare._typing import Floats
from socwelfare.errors import PolicyError, policy_code
from socwelfare.kernels.ledger import ROUNDING

View = TypeVar("View")


def ask(method: Callable[[View], ArrayLike], view: View, room: Floats, place: str) -> Floats:
    """A policy's amounts, which must lie between 0 and the room, up to rounding."""
    with policy_code(place):
        amounts = np.array(method(view), dtype=np.float64)
    if amounts.shape != room.shape:
        raise PolicyError(f"{place}: the policy gave shape {amounts.shape}, not {room.shape}")
    slack = ROUNDING * room.max(initial=0.0)
    outside = ~((amounts >= -slack) & (amounts <= room + slack))
    if outside.any():
        raise PolicyError(
            f"{place}: the policy gave the amount {amounts[outside][0]:g}, "
            f"which is not between 0 and the room of {room[outside][0]:g}"
        )
    return np.clip(amounts, 0.0, room)
