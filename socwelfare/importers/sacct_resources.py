"""How many CPUs or GPUs a row of sacct's output holds."""

import re
from collections import Counter

from socwelfare.importers.log import SkipError
from socwelfare.importers.rows import Cells, as_name, is_blank

# The fields that count each resource. What was allocated comes before what was asked for.
RESOURCES = {
    "cpu": ("AllocCPUS", "NCPUS", "AllocTRES", "ReqCPUS", "ReqTRES"),
    "gpu": ("AllocTRES", "AllocGRES", "ReqTRES", "ReqGRES"),
}
NODES = ("AllocNodes", "NNodes", "ReqNodes")
# Slurm's two ways for jobs to share a GPU. Each site says how many of them make one.
SHARED = ("shard", "mps")
# The type of a MIG slice, such as a100_1g.5gb, begins with its sevenths of most GPUs.
SLICE = re.compile(r"(?<![\d.])(\d)g\.\d+gb")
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


def _gres_gpus(row: Cells, field: str) -> Counter[str]:
    """From a list such as gpu:v100:2(IDX:0-1),mic:1. A request is for each node."""
    gpus = Counter[str]()
    for item in re.sub(r"\([^()]*\)", "", as_name(row[field]).lower()).split(","):
        name, *rest = re.split("[:=]", re.sub(r"^(per_node:|per_job:|gres[:/])+", "", item.strip()))
        if name in ("gpu", *SHARED):
            count = int(rest.pop()) if rest and re.fullmatch("[0-9]{1,9}", rest[-1]) else 1
            per_node = field == "ReqGRES" and "per_job" not in item
            kind = name if name in SHARED else next(iter(rest), "")
            gpus[kind] += count * (int(_nodes(row)) if per_node else 1)
    return gpus


def _tres_gpus(row: Cells, field: str) -> dict[str, float]:
    """An entry such as gres/gpu is the total, which those of each type repeat."""
    tres, gpus = _tres(as_name(row[field])), {}
    for name in "gpu", *SHARED:
        typed = {
            key.partition(":")[2].lower(): _count(text, "GPU")
            for key, text in tres.items()
            if key.startswith(f"gres/{name}:")
        }
        total = _count(tres.get(f"gres/{name}", ""), "GPU") or sum(typed.values())
        if name in SHARED:
            gpus[name] = total
        else:
            gpus |= typed | {"": total - sum(typed.values())}
    return gpus


def gpus_of(row: Cells) -> dict[str, float]:
    """By type, from the first field that has any. The type is empty if unknown, or is in SHARED."""
    for field in RESOURCES["gpu"]:
        counts = _gres_gpus(row, field) if field.endswith("GRES") else _tres_gpus(row, field)
        if gpus := {kind: count for kind, count in counts.items() if count}:
            return gpus
    return {}


def cpus_of(row: Cells) -> float:
    """The first count that is not zero, or else zero."""
    counts = (_count(_listed(row, field, "cpu"), "CPU") for field in RESOURCES["cpu"])
    return next(filter(None, counts), 0.0)
