"""The paper's rule for jobs that cannot be split."""

import numpy as np

from socwelfare._typing import Floats
from socwelfare.layout import TIE
from socwelfare.per_job.step import Answer, Step


def fits_whole(
    room: Floats, size: float | Floats
) -> np.ndarray[tuple[int, ...], np.dtype[np.bool_]]:
    """Whether a job fits. Rounding in a unit's usage must not turn away one that fits exactly."""
    return room >= size * (1 - 1e-12)


def place_whole(step: Step) -> Answer:
    """Put the job on the unit with the best h(ϱ) − φ((ω + ϱ)/C)·ϱ, unless that is negative.

    A tie with refusal is accepted, and a tie between units goes to the least utilised.
    """
    offer = step.offer
    whole = np.full_like(offer.room, offer.job.size)
    tried = np.minimum(whole, offer.room)
    welfare = offer.welfare(tried)
    surplus, noise = welfare - step.price(tried) * tried, TIE * welfare
    acceptable = fits_whole(offer.room, whole) & (surplus >= -noise)
    amounts = np.zeros_like(whole)
    if acceptable.any():
        best = acceptable & (surplus >= surplus[acceptable].max() - noise)
        unit = np.where(best, (offer.usage + whole) / offer.capacity, np.inf).argmin()
        amounts[unit] = whole[unit]
    return Answer(amounts, 0.0, 0, 0.0)
