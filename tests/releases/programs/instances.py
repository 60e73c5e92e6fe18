"""Instances from every source: the types of their jobs' fields, and their files' exact bytes."""

import hashlib
import shutil
from pathlib import Path

import numpy as np

import socwelfare as sw

SAMPLES = Path(__file__).parents[2] / "samples"
FIELDS = "name", "arrival", "deadline", "size", "nodes", "rate", "utility", "a", "beta", "exponent"
GENERATED = {
    "default": {},
    "mixed": {"utility": "mixed", "exponent": 0.4},
    "local": {"locality": 0.4, "nodes": 4},
    "by job": {"a_per": "job", "beta_per": "node"},
    "by node": {"a_per": "node", "beta_per": "job", "locality": 0.7},
    "uncapped": {"rate": np.inf},
    "past the horizon": {"slots": 3, "jobs": 15},
    "empty": {"jobs": 0},
}


def kind(value):
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{list(value.shape)}" + ("" if value.flags.writeable else " read-only")
    if isinstance(value, tuple | list):
        return f"{type(value).__name__} of {len(value)} {'/'.join(sorted(set(map(kind, value))))}"
    return type(value).__name__


def kinds(instance):
    """The kinds that each field takes, and a digest of which job has which."""
    by_field = {f: [kind(getattr(job, f)) for job in instance.jobs] for f in FIELDS}
    return {
        "jobs": kind(instance.jobs),
        "fields": [f"{f}: {' | '.join(sorted(set(found)))}" for f, found in by_field.items()],
        "by job": digest(repr(by_field).encode()),
    }


def digest(content):
    return hashlib.sha256(content).hexdigest()[:16]


def instances():
    for name, parameters in GENERATED.items():
        yield name, sw.generate(7, **{"jobs": 6} | parameters)
    arrays = {"capacity": [20, 10], "arrival": [0, 1], "deadline": [3, 2], "size": [18, 30]}
    yield "arrays", sw.from_arrays(**arrays)
    yield "arrays by job", sw.from_arrays(**arrays, a=[1, 2], rate=[3, np.inf], bounds=(1, 2))
    by_node = {"a": [[1, 2], [3, 1]], "allowed": [[True, False], [True, True]], "beta": 0.2}
    yield "arrays by node", sw.from_arrays(**arrays, **by_node, utility="power", exponent=0.3)
    yield "arrays by unit", sw.from_arrays(**arrays, a=1 + np.arange(16).reshape(2, 2, 4), slots=4)
    shutil.copytree(SAMPLES, ".", dirs_exist_ok=True)
    yield "swf", sw.import_swf("log.swf").instance
    yield "swf on nodes", sw.import_swf("log.swf", nodes=2, load=1, utility="linear").instance
    yield "sacct", sw.import_sacct("sacct.txt").instance
    yield "alibaba", sw.import_alibaba("pods.csv", nodes="gpus.csv").instance
    yield "alibaba unpooled", sw.import_alibaba("pods.csv", nodes="gpus.csv", pool=False).instance
    yield "table", sw.import_table("jobs.csv", capacity=30, rate=7).instance
    jobs = [
        sw.Job("lists", 0, 1, 3, nodes=["y", "x"], rate=[1, 2], a=[[1, 2], [3, 4]]),
        sw.Job("past the horizon", 1, 2, 3, nodes=["x"], a=[[1, 2]], utility="sqrt"),
    ]
    yield "by hand", sw.Instance(sw.Mesh({"x": 4, "y": [1, 2]}, slots=2), jobs, (1, 4))


def main():
    found = {}
    for name, instance in instances():
        sw.save(instance, "saved.json")
        loaded = sw.load("saved.json")
        sw.save(loaded, "again.json")
        made, read = kinds(instance), kinds(loaded)
        found[name] = {
            "bytes": [digest(Path(file).read_bytes()) for file in ("saved.json", "again.json")],
            "pairs": instance.pairs,
            "welfare": [sw.run(instance).welfare, sw.run(loaded).welfare],
            "made": made,
            "loaded": "the same" if read == made else read,
        }
    return found
