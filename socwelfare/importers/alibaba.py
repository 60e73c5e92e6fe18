"""Alibaba's GPU cluster trace of 2023: a list of pods, and one of nodes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.errors import InputError, located
from socwelfare.files.input_files import file_name
from socwelfare.files.numerals import decimal_mark
from socwelfare.files.sheet import read_sheet
from socwelfare.importers.header_units import HOUR
from socwelfare.importers.kept_columns import columns_to_keep, keep_columns
from socwelfare.importers.log import Log, Request, SkipError, peak_demand
from socwelfare.importers.log_to_instance import Reading, checked_options, importer
from socwelfare.importers.row_cells import Cells, as_name, is_blank, read_nodes, read_rows

QOS_VALUES = {"BE": 1.0, "Burstable": 2.0, "LS": 3.0, "Guaranteed": 4.0}
_REQUIRED = ("num_gpu", "creation_time", "deletion_time")
_NUMBERS = (*_REQUIRED, "gpu_milli", "scheduled_time")
_FIELDS = (*_NUMBERS, "name", "gpu_spec", "qos")


def _read_cluster(
    path: FilePath, member: str | None, pool: bool, encoding: str | None, log: Log
) -> dict[str, list[str]]:
    """Fill in the log's nodes, and return those of each model."""
    with located(path):
        sheet = read_sheet(
            path, ("sn", "gpu", "model"), encoding=encoding, member=member, of_nodes=True
        )
        columns = {
            **sheet.require({"gpu": ("gpu",), "model": ("model",)}),
            "name": sheet.find("sn", "name"),
        }
        models: defaultdict[str, dict[str, None]] = defaultdict(dict)
        listed = read_nodes(sheet, columns, decimal_mark(sheet, [columns["gpu"]]), "gpu")
    for name, (gpus, row) in listed.items():
        if gpus:
            model = as_name(row["model"]) or "unnamed"
            node = model if pool else name
            models[model][node] = None
            log.speeds[node] = log.speeds.get(node, 0.0) + gpus
    log.speeds = {node: gpus / HOUR for node, gpus in log.speeds.items()}
    log.assumptions.append(
        "the nodes of one model are pooled" if pool else "each machine is a node"
    )
    return {model: list(nodes) for model, nodes in models.items()}


def _pod(
    models: dict[str, list[str]] | None,
    values: dict[str, float],
    scheduled: bool,
    position: int,
    row: Cells,
) -> Request:
    gpus = row.required("num_gpu")
    # Only a pod with one GPU can ask for a share of it.
    gpus *= row.required("gpu_milli", 1000.0) / 1000 if gpus == 1 else 1
    if not gpus:
        raise SkipError("asks for no GPU")
    created = row.required("creation_time")
    if (began := row.optional("scheduled_time", None if scheduled else created)) is None:
        raise SkipError("never scheduled")
    if (ended := row.optional("deletion_time")) is None:
        raise SkipError("never deleted")
    if ended <= began:
        raise (
            SkipError("zero run time")
            if ended == began
            else SkipError("ends before it starts", ended)
        )
    nodes = None
    if not is_blank(row["gpu_spec"]):
        named = dict.fromkeys(filter(None, map(str.strip, as_name(row["gpu_spec"]).split("|"))))
        nodes = tuple(
            named if models is None else (n for model in named for n in models.get(model, ()))
        )
        if not nodes:
            raise SkipError("no node has its GPU model", row["gpu_spec"])
    value = values.get(as_name(row["qos"]).lower())
    if value is None and not is_blank(row["qos"]):
        raise SkipError("unknown qos (give its value with --qos)", row["qos"])
    name, run_time = as_name(row["name"]) or f"pod{position}", ended - began
    return Request(
        position, name, created, gpus * run_time / HOUR, gpus / HOUR, None, run_time, nodes, value
    )


def _infer_cluster(log: Log) -> None:
    runs: defaultdict[str, list[tuple[float, float, float]]] = defaultdict(list)
    for request in log.requests:
        models = request.nodes or ("any",)
        for model in models:
            runs[model].append(
                (request.arrival, request.duration or 0, (request.speed or 0) / len(models))
            )
    log.speeds = {model: peak_demand(runs[model]) for model in sorted(runs)}
    log.assumptions.append(
        "with no node list, each model has the most GPUs that were wanted at once"
    )


def read_alibaba(
    source: FilePath,
    *,
    nodes: FilePath | None = None,
    pool: bool = True,
    qos: Mapping[str, float] | None = None,
    decimal: str | None = None,
    header: str | Sequence[str] | None = None,
    member: str | None = None,
    nodes_member: str | None = None,
    **options: Any,
) -> Reading:
    """Import Alibaba's GPU trace. Work is in GPU-hours, models give locality, and QoS gives a.

    Args:
        source: The pod list's path.
        nodes: The node list's path. By default each model has the most GPUs wanted at once.
        pool: Whether the machines of one GPU model are one node.
        qos: Values of a by QoS. The defaults are BE 1, Burstable 2, LS 3 and Guaranteed 4.
        decimal: The decimal mark. By default the numbers must show it.
        header: The columns' titles in order. By default the file has them.
        member: The pod list in a zip or tar archive. By default it is the only table there.
        nodes_member: The node list in an archive, which by default is `source`.
        **options: Those that all importers share, as listed for `import_swf`.

    Returns:
        The account of the import, with its `instance`.

    Raises:
        InputError: If a file cannot be read, lacks a column, or gives no job.
    """
    settings = checked_options(options)
    given = {**QOS_VALUES, **(qos or {})}
    values = {str(name).lower(): checks.number(a, f"qos {name}") for name, a in given.items()}
    if nodes is None and nodes_member is None and not pool:
        raise InputError("only a node list can be left unpooled; give one with --nodes")
    log = Log(
        "alibaba",
        file_name(source),
        HOUR,
        assumptions=["work is in GPU-hours"],
    )
    nodes = source if nodes is None and nodes_member is not None else nodes
    models = (
        None if nodes is None else _read_cluster(nodes, nodes_member, pool, settings.encoding, log)
    )
    with located(source):
        sheet = read_sheet(
            source, _FIELDS, encoding=settings.encoding, header=header, member=member
        )
        sheet.require({field: (field,) for field in _REQUIRED})
        columns = {field: sheet.find(field) for field in _FIELDS}
        kept, numeric = columns_to_keep(sheet, settings.keep), [columns[f] for f in _NUMBERS]
        mark = decimal_mark(sheet, numeric, decimal)
        times = [f for f in _NUMBERS if f.endswith("_time") and columns[f] is not None]
        log.units = dict.fromkeys(times, "seconds, as in the trace")
        scheduled = columns["scheduled_time"] is not None
        read_rows(sheet, columns, mark, log, partial(_pod, models, values, scheduled))
        keep_columns(sheet, kept, numeric, decimal, log)
        if models is None:
            _infer_cluster(log)
        log.assumptions += [
            "a pod's rate cap on each node is its GPU count or share",
            f"its duration runs from {'scheduling' if scheduled else 'creation'} to deletion",
        ]
        if columns["qos"] is not None:
            listed = ", ".join(f"{name} {a:g}" for name, a in values.items())
            log.assumptions.append(f"a by qos: {listed}")
    return Reading(log, settings, source)


import_alibaba = importer(read_alibaba)
