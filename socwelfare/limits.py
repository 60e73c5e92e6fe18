"""The stated limits on input. Each is checked before the memory that it guards is taken."""

from socwelfare.errors import InputError

FILE_BYTES = 1 << 29
UNPACKED_BYTES = 1 << 29
LINE_LENGTH = 1 << 24
LINES = 30_000_000
NESTING = 32
JSON_CONTAINERS = 20_000_000
COLUMNS = 16_384
TABLE_CELLS = 100_000_000
WORKBOOK_ROWS = 1_048_576
SLOTS = 10_000_000
NODES = 100_000
UNITS = 100_000_000
UNITS_PER_JOB = 2_000_000
SEGMENTS_PER_JOB = 10_000_000
PAIRS = 2_000_000_000
OFFLINE_PAIRS = 50_000_000
FACTOR_ENTRIES = 500_000_000
CVXPY_PAIRS = 3_000_000
GENERATED_JOBS = 10_000_000
CELLS = 1_000_000
# Between these two, no product or quotient in a kernel can overflow.
SMALLEST = 1e-30
LARGEST = 1e30


class LimitError(InputError):
    """Input is past a stated limit."""


def require_within(count: float, limit: int, what: str, advice: str) -> None:
    """Refuse a count past its limit, and say what to change."""
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e18 else "too many"
        raise LimitError(f"{shown} {what}: the limit is {limit:,}; {advice}")
