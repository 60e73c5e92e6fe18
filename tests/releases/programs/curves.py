"""The built-in policies, and a user's curves and utility."""

import numpy as np

import socwelfare as sw

NAMES = ["onsocmax", "balance", "zcl", "greedy", "guarded"]
BASELINES = ["max-first", "equal-share", "jsq"]


def square(w, iota, upsilon):
    return upsilon * w**2


def main():
    instance = sw.generate(1, jobs=8, nodes=2, slots=5, capacity_scale=0.3, utility="mixed")
    bounds, found = sw.Bounds(1, 36), {}
    for name in NAMES + BASELINES + [f"{name}-literal" for name in BASELINES]:
        result = sw.run(instance, name)
        found[name] = [result.policy, result.welfare, sw.get_policy(name).guarantee(bounds)]
    table = sw.Curve.from_table([(0, 1), (0.4, 1), (1, 36)])
    for curve in table, sw.Curve.from_function(square):
        result, analysis = sw.run(instance, curve), curve.analyse(bounds)
        found[result.policy] = {
            "welfare": result.welfare,
            "price": curve.price(np.array([0, 0.5, 1]), bounds).tolist(),
            "guarantee": [analysis.alpha, analysis.rule],
            "prices": result.prices.tolist(),
        }
    saturating = sw.Utility("saturating", lambda x: -np.expm1(-x), lambda x: np.exp(-x))
    mesh = sw.Mesh({"cpu": 2, "gpu": [1, 0, 3]}, slots=3)
    jobs = [sw.Job("own", 0, 2, 3, utility=saturating, a=2), sw.Job("plain", 1, 2, 4)]
    sw.save(sw.Instance(mesh, jobs), "own.json")
    loaded = sw.load("own.json", utilities=[saturating])
    whole = sw.run(sw.generate(1, jobs=8, nodes=2, rate=np.inf), indivisible=True)
    return found | {
        "own utility": [loaded.jobs[0].utility is saturating, sw.run(loaded).welfare],
        "whole jobs": [list(row) for row in whole.rows()],
        "columns": list(whole.to_frame().columns),
        "ratios": [sw.alpha_hat(36), sw.alpha_star(36)],
    }
