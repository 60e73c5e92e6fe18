"""The arrays that Python and the kernels share, and the names of their rows and columns."""

from ctypes import addressof, c_char
from typing import NamedTuple

import numpy as np

from socwelfare._typing import Floats, Ints

# The two kinds of utility that solvers treat apart. A user's own is evaluated in Python.
# `instance.utilities` numbers the others.
LINEAR, CUSTOM = 0, -1

# Two marginal values this close, relative to their size, are a tie.
TIE = 1e-14
# Welfare below this is too close to underflow to be a yardstick.
NEGLIGIBLE = 1e-200


class JobArrays(NamedTuple):
    """Jobs in columns. A number that holds for many units is stored once."""

    shape: Ints  # One row for each job, with the columns below.
    size: Floats
    exponent: Floats
    nodes: Ints  # The node lists, end to end.
    values: Floats  # The rates, coefficients and weights, end to end.


FIRST_SLOT, SLOT_COUNT, NODES_AT, NODE_COUNT, KIND = range(5)
# Three columns each: the position in `values`, and its strides for the next node and the next slot.
RATE_AT, A_AT, BETA_AT = 5, 8, 11
SHAPE_COLUMNS = 14


# A price curve has a row for each piece. From utilisation BEGIN on, the price is
# BASE + GROWTH·(exp(PACE·(w − BEGIN)) − 1).
BEGIN, BASE, GROWTH, PACE = range(4)
# A straight piece is an exponential of this negligible pace, so one formula serves all pieces.
STRAIGHT = 1e-30


class Window(NamedTuple):
    """The state of the units from slot `first` on, by slot and node."""

    first: int
    usage: Floats
    unit_state: Floats  # A number that the policy keeps for each unit, or no rows.


class Scratch(NamedTuple):
    """Working memory for one job at a time, with one column for each unit."""

    units: Floats
    places: Ints


# Rows of `units`. BONUS is β/C. The first FLAT_LENGTH of work costs FLAT_PRICE, not the curve's.
ROOM, COEFFICIENT, BONUS, CAPACITY, USAGE, FLAT_PRICE, FLAT_LENGTH, AMOUNT = range(8)
UNIT_ROWS = 8
# Rows of `places`. CHOICE is the node's position in the job's own list.
CHOICE, NODE, SLOT = range(3)

# Rows are padded to a multiple of this, so that no pass ends in a slow scalar loop.
LANES = 8


class Entries(NamedTuple):
    """Part of an allocation: the amounts above 0, each with its job and unit."""

    job: Ints
    choice: Ints
    slot: Ints
    amount: Floats


# Columns of the report on each job: its P3, and the excess that was cut from a policy's amounts.
MULTIPLIER, ITERATIONS, GAP, REPAIR = range(4)
REPORT_COLUMNS = 4


def rows(count: int, length: int) -> Floats:
    """Uninitialised rows that start on cache lines, and do not compete for the same ones."""
    length = (-(-length // LANES) | 1) * LANES
    memory = np.empty(count * length + LANES)
    skip = -(addressof(c_char.from_buffer(memory.data)) // 8) % LANES
    return memory[skip : skip + count * length].reshape(count, length)


def new_scratch(units: int) -> Scratch:
    """Working memory for jobs of up to so many units."""
    return Scratch(rows(UNIT_ROWS, units + 1), np.empty((3, units + 1), dtype=np.int64))
