"""What an offline solver hands over to be certified."""

from typing import NamedTuple

from socwelfare._typing import Floats


class P1Solution(NamedTuple):
    """Amounts by pair, or None, and prices by unit. `seconds` leaves out building the model."""

    amounts: Floats | None
    prices: Floats
    status: str
    iterations: int
    seconds: float
    wall: float
