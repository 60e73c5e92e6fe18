"""The instance file. Its jobs are read straight into columns."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from operator import itemgetter
from typing import Any

import numpy as np

from socwelfare import checks
from socwelfare._typing import FilePath, Floats
from socwelfare.errors import InputError, located
from socwelfare.files import strict_json
from socwelfare.files.input_files import read_text
from socwelfare.files.output_files import replacing
from socwelfare.instance.columns import ABSENT, Columns, Ragged, data_column
from socwelfare.instance.fields import plain
from socwelfare.instance.instance import Instance, from_columns, table_of
from socwelfare.instance.job import OPTIONAL, REQUIRED, job_from_record, job_record
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.utilities import BUILT_IN, Utility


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
    keys = set().union(*records)
    if not keys <= {*REQUIRED, *OPTIONAL} or math.inf in rates:
        raise TypeError
    return Columns(
        *(name, _floats(arrival), _floats(deadline), _floats(size)),
        nodes=[None if names is None else tuple(names) for names in nodes],
        rate=_ragged([math.inf if rate is None else rate for rate in rates]),
        utility=[utilities.get(name, name) for name in utility],
        a=_ragged(a),
        beta=_ragged([record.get("beta", 0.0) for record in records]),
        exponent=exponent,
        data=data_column([record.get("data") for record in records]) if "data" in keys else None,
    ).checked()


def columns_from_records(records: list[Any], utilities: Mapping[str, Utility]) -> Columns:
    """Checked columns. If anything is amiss, each job is read alone, which names the fault."""
    with suppress(TypeError, KeyError, ValueError, OverflowError):
        return _columns(records, utilities)
    jobs = [job_from_record(record, f"jobs[{n}]", utilities) for n, record in enumerate(records)]
    return Columns.of(jobs)


# Format 2 adds the jobs' data. A file with none is written as format 1, which every release opens.
FORMAT = 2


def _list(record: dict[str, Any], key: str) -> list[Any]:
    items = record[key]
    if not isinstance(items, list):
        raise InputError(f"{key} must be a list, not {checks.shown(items)}")
    return items


def mesh_from_record(record: dict[str, Any]) -> Mesh:
    """The mesh of a file's top-level object."""
    nodes: dict[str, Any] = {}
    for position, item in enumerate(_list(record, "nodes")):
        name = item.get("name") if isinstance(item, dict) else None
        with located(f"node {checks.shown(name)}" if name else f"nodes[{position}]"):
            node = checks.record(item, ("name", "capacity"), ())
            if checks.text(name, "name") in nodes:
                raise InputError("name is used by two nodes")
            nodes[node["name"]] = node["capacity"]
    return Mesh(nodes, record["slot_length"], record.get("slots"))


def mesh_record(mesh: Mesh) -> dict[str, Any]:
    """The keys of a file that hold a mesh."""
    nodes = [{"name": name, "capacity": plain(value)} for name, value in mesh.nodes.items()]
    return {"slot_length": mesh.slot_length, "slots": mesh.slots, "nodes": nodes}


def by_name(utilities: Iterable[Utility]) -> dict[str, Utility]:
    """A user's utilities, under the names that files give them."""
    named: dict[str, Utility] = {}
    for utility in utilities:
        if utility.name in BUILT_IN or named.setdefault(utility.name, utility) != utility:
            raise InputError(f"two different utilities have the name {utility.name!r}")
    return named


def read_record(path: FilePath, encoding: str | None, required: Iterable[str]) -> dict[str, Any]:
    """The top-level object of an instance file. The caller adds the path to any error."""
    document = strict_json.parse(read_text(path, encoding))
    if isinstance(document, dict) and "format" in document:
        checks.format_version(document["format"], FORMAT)
    needed = ("format", "slot_length", "nodes", *required)
    return checks.record(document, needed, {"slots", "jobs", "bounds", "source"} - {*needed})


def load(
    path: FilePath, *, utilities: Iterable[Utility] = (), encoding: str | None = None
) -> Instance:
    """Read an instance file.

    Args:
        path: The JSON file, which may be compressed.
        utilities: Any utilities of your own that it names.
        encoding: Its encoding. By default it is UTF-8 or UTF-16.

    Returns:
        The instance.

    Raises:
        InputError: If the file cannot be read or is faulty. The message names the place.
    """
    with located(path):
        record = read_record(path, encoding, ("slots", "jobs"))
        checks.whole(record["slots"], "slots")
        mesh, known = mesh_from_record(record), by_name(utilities)
        columns = columns_from_records(_list(record, "jobs"), known)
        source = record.get("source")
        with located("source"):
            if source is not None and not isinstance(source, dict):
                raise InputError(f"expected an object, not {checks.shown(source)}")
            strict_json.require_shallow(source)
            strict_json.dump(source)
        return from_columns(mesh, columns, record.get("bounds"), source)


def instance_lines(instance: Instance) -> Iterator[str]:
    """One node or job to a line, so that files can be read and compared."""
    table = table_of(instance)
    by_name(table.custom.values())
    jobs = map(table.columns.job, range(len(table)))
    head = {"format": 1 if table.columns.data is None else FORMAT, **mesh_record(instance.mesh)}
    nodes = head.pop("nodes")
    if instance.bounds:
        head["bounds"] = asdict(instance.bounds)
    yield strict_json.dump(head).removesuffix("}")
    if instance.source is not None:
        with located("source"):
            strict_json.require_shallow(dict(instance.source))
            yield f',\n "source": {strict_json.dump(dict(instance.source))}'
    for key, records in (("nodes", nodes), ("jobs", map(job_record, jobs))):
        yield f',\n "{key}": ['
        for position, record in enumerate(records):
            yield f"{',' if position else ''}\n  {strict_json.dump(record)}"
        yield "\n ]"
    yield "}\n"


def save(instance: Instance, path: FilePath) -> None:
    """Write an instance file, whole or not at all.

    Args:
        instance: The instance. A utility of your own is stored by its name.
        path: The JSON file to write.

    Raises:
        InputError: If the file cannot be written.
    """
    table_of(instance)
    with replacing(path) as stream:
        stream.writelines(instance_lines(instance))
