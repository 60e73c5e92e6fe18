"""The jobs of an instance file, read straight into columns."""

import math
from collections.abc import Mapping
from contextlib import suppress
from operator import itemgetter
from typing import Any

import numpy as np

from socwelfare._typing import Floats
from socwelfare.instance.columns import ABSENT, Columns, Ragged
from socwelfare.instance.job import OPTIONAL, REQUIRED, job_from_record
from socwelfare.instance.utilities import Utility


def _require_kinds(values: list[Any], *kinds: type) -> None:
    if not set(map(type, values)) <= set(kinds):
        raise TypeError


def _floats(values: list[Any]) -> Floats:
    _require_kinds(values, int, float)
    return np.fromiter(values, np.float64, len(values)) + 0.0


def _ragged(fields: list[Any]) -> Ragged:
    flat, shapes = [], list[int]()
    for field in fields:
        if type(field) is not list:
            flat.append(field)
            shapes += ABSENT, ABSENT
        elif field and type(field[0]) is list:
            shapes += len(field), len(field[0])
            for row in field:
                if type(row) is not list or len(row) != shapes[-1]:
                    raise TypeError
                flat += row
        else:
            flat += field
            shapes += len(field), ABSENT
    return Ragged.shaped(_floats(flat), len(fields), shapes[0::2], shapes[1::2])


def _columns(records: list[Any], utilities: Mapping[str, Utility]) -> Columns:
    _require_kinds(records, dict)
    name, arrival, deadline, size, utility, a = (
        list(map(itemgetter(key), records)) for key in REQUIRED
    )
    nodes, rates, exponent = (
        [record.get(key) for record in records] for key in ("nodes", "rate", "exponent")
    )
    _require_kinds(nodes, list, type(None))
    # Python may say "no cap" with infinity, but JSON has none.
    if not set().union(*records) <= {*REQUIRED, *OPTIONAL} or math.inf in rates:
        raise TypeError
    return Columns(
        *(name, _floats(arrival), _floats(deadline), _floats(size)),
        nodes=[None if own is None else tuple(own) for own in nodes],
        rate=_ragged([math.inf if rate is None else rate for rate in rates]),
        utility=[utilities.get(own, own) for own in utility],
        a=_ragged(a),
        beta=_ragged([record.get("beta", 0.0) for record in records]),
        exponent=exponent,
    ).checked()


def columns_from_records(records: list[Any], utilities: Mapping[str, Utility]) -> Columns:
    """Checked columns. If anything is amiss, each job is read alone, which names the fault."""
    with suppress(TypeError, KeyError, ValueError, OverflowError):
        return _columns(records, utilities)
    jobs = [job_from_record(record, f"jobs[{n}]", utilities) for n, record in enumerate(records)]
    return Columns.of(jobs)
