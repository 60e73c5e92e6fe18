"""Certificates and results, as whichever socwelfare is installed writes them."""

import shutil

from releases.surface import SAMPLES

import socwelfare as sw
from socwelfare.analysis import sweep, verify

SMALL = {"jobs": 4, "nodes": 2, "slots": 3, "capacity_scale": 0.2}
CERTIFIED = {
    "linear": ({}, {}),
    "log": ({"utility": "log"}, {"policy": "balance"}),
    "sqrt": ({"utility": "sqrt"}, {"policy": "jsq"}),
    "claim": ({}, {"policy": "greedy", "claim": 1}),
    "whole": ({"rate": float("inf"), "capacity_scale": 1}, {"indivisible": True}),
}
STUDY = {
    "policies": [
        "onsocmax",
        "replan",
        "optimum",
        {"policy": "guarded", "grid": {"guarantee": [9]}},
    ],
    "traces": [{"name": "log", "kind": "swf", "source": "log.swf", "window": "1h"}],
    "seeds": 2,
}


def save(folder):
    """Work in the current folder, and leave the files in `folder`."""
    for part in "certificates", "sweep":
        (folder / part).mkdir(exist_ok=True)
    for name, (scenario, options) in CERTIFIED.items():
        verify(sw.generate(**SMALL | scenario), **options).save_certificate(name)
        shutil.copy(f"{name}/certificate.json", folder / "certificates" / f"{name}.json")
    shutil.copy(SAMPLES / "log.swf", ".")
    sweep(STUDY, "out", workers=1)
    for name in "results.csv", "results.json":
        shutil.copy(f"out/{name}", folder / "sweep")
