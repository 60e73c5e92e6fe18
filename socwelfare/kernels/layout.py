"""The arrays that Python and the kernels share, and the names of their rows and columns."""

from typing import NamedTuple

from socwelfare._typing import Floats, Ints

# Kinds of utility. A user's own is evaluated in Python.
LINEAR, LOG, SQRT, POWER, CUSTOM = range(5)

# Two marginal values this close, relative to their size, are a tie.
TIE = 1e-14


class JobArrays(NamedTuple):
    """Jobs in columns. A number that holds for many units is stored once."""

    shape: Ints  # One row for each job, with the columns below.
    size: Floats
    exponent: Floats
    nodes: Ints  # The node lists, end to end.
    values: Floats  # The rates, coefficients and weights, end to end.


FIRST_SLOT, SLOT_COUNT, NODES_AT, NODE_COUNT, KIND = range(5)
# Three columns each: the place in `values`, and its steps for the next node and the next slot.
RATE_AT, A_AT, BETA_AT = 5, 8, 11
SHAPE_COLUMNS = 14


class Rule(NamedTuple):
    """How units are priced."""

    pieces: Floats  # The price curve: one row for each piece, with the columns below.
    guarantee: float  # α for `guarded`, and 0 for a plain curve.
    advice: Floats  # Advised prices by slot and node. They repeat after the last slot.


# From utilisation BEGIN on, the price is BASE + GROWTH·(exp(PACE·(w − BEGIN)) − 1).
BEGIN, BASE, GROWTH, PACE = range(4)
# A straight piece is an exponential of this negligible pace, so one formula serves all pieces.
STRAIGHT = 1e-30


class Window(NamedTuple):
    """The state of the units from slot `first` on, by slot and node."""

    first: int
    usage: Floats
    credit: Floats  # Empty unless the policy is `guarded`.


class Scratch(NamedTuple):
    """Working memory for one job at a time, with one column for each unit or segment."""

    units: Floats
    places: Ints
    segments: Floats


# Rows of `units`. BONUS is β/C. The first FLAT_LENGTH of work costs FLAT_PRICE, not the curve's.
ROOM, COEFFICIENT, BONUS, CAPACITY, USAGE, FLAT_PRICE, FLAT_LENGTH, AMOUNT = range(8)
UNIT_ROWS = 8
# Rows of `places`. CHOICE is the node's position in the job's own list.
CHOICE, NODE, SLOT = range(3)

# Rows of `segments`. A segment is the part of a unit's room that lies on one piece of the curve.
# With y of it filled, the marginal welfare is WEIGHT / s(OFFSET + y) + EXTRA, where s is the
# utility's `stretch`, and the price is LEVEL + SCALE·(exp(RATE·y) − 1). Their difference, the net
# marginal, falls from TOP to BOTTOM. A segment on which it does not fall has a NOISE above 0.
UNIT, OFFSET, LENGTH, START, WIDTH, WEIGHT, EXTRA, LEVEL, SCALE, RATE = range(10)
TOP, BOTTOM, NOISE, FILL, GIVE = range(10, 15)
# The fills at the two ends of the bracket on the multiplier, and the bounds within one solve.
AT_FLOOR, AT_CEILING, LOW, HIGH = range(15, 19)
SEGMENT_ROWS = 19
# Segments are padded to a multiple of this, so that no pass ends in a slow scalar loop.
LANES = 8


class Entries(NamedTuple):
    """Part of an allocation: the amounts above 0, each with its job and unit."""

    job: Ints
    choice: Ints
    slot: Ints
    amount: Floats


# Columns of the report on each job's solve.
MULTIPLIER, ITERATIONS, GAP = range(3)
