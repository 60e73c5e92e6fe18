"""How many CPUs or GPUs a row of sacct's output holds."""

import re

from socwelfare.importers.rows import Cells, SkipError, as_name, is_blank

# The fields that count each resource. What was allocated comes before what was asked for.
RESOURCES = {
    "cpu": ("AllocCPUS", "NCPUS", "AllocTRES", "ReqCPUS", "ReqTRES"),
    "gpu": ("AllocTRES", "AllocGRES", "ReqTRES", "ReqGRES"),
}
NODES = ("AllocNodes", "NNodes", "ReqNodes")
_COUNT = re.compile(r"(\d{1,12}(?:[.,]\d{1,6})?)([KMG]?)", re.ASCII)
_MULTIPLES = {"": 1, "K": 1024, "M": 1024**2, "G": 1024**3}


def _count(text: str, what: str) -> float:
    if match := _COUNT.fullmatch(text):
        return float(match[1].replace(",", ".")) * _MULTIPLES[match[2]]
    if is_blank(text):
        return 0.0
    raise SkipError(f"unreadable {what} count", text)


def _tres(text: str) -> dict[str, str]:
    return dict(item.strip().partition("=")[::2] for item in text.split(","))


def _listed(row: Cells, field: str, name: str) -> str:
    text = as_name(row[field])
    return _tres(text).get(name, "") if field.endswith("TRES") else text


def _nodes(row: Cells) -> float:
    counts = (_listed(row, field, "node") for field in (*NODES, "AllocTRES", "ReqTRES"))
    return next(filter(None, (_count(text, "node") for text in counts)), 1.0)


def _gres_gpus(row: Cells, field: str) -> float:
    """From a list such as gpu:v100:2(IDX:0-1),mic:1. A request is for each node."""
    total = 0.0
    for item in re.sub(r"\([^()]*\)", "", as_name(row[field]).lower()).split(","):
        name, *rest = re.split("[:=]", re.sub(r"^(per_node:|per_job:|gres[:/])+", "", item.strip()))
        if name == "gpu":
            count = float(rest[-1]) if rest and re.fullmatch("[0-9]{1,9}", rest[-1]) else 1.0
            per_node = field == "ReqGRES" and "per_job" not in item
            total += count * (_nodes(row) if per_node else 1.0)
    return total


def _gpus(row: Cells, field: str) -> float:
    if field.endswith("GRES"):
        return _gres_gpus(row, field)
    tres = _tres(as_name(row[field]))
    # gres/gpu is the total, which those of each type repeat.
    return _count(tres.get("gres/gpu", ""), "GPU") or sum(
        _count(count, "GPU") for name, count in tres.items() if name.startswith("gres/gpu:")
    )


def held(row: Cells, resource: str) -> float:
    """The first count of the resource that is not zero, or else zero."""
    counts = (
        _gpus(row, field) if resource == "gpu" else _count(_listed(row, field, "cpu"), "CPU")
        for field in RESOURCES[resource]
    )
    return next(filter(None, counts), 0.0)
