"""Verification, adversaries, a sweep and its tables."""

import socwelfare as sw
from socwelfare.analysis import adversary, load_results, offline, sweep, table, verify

STUDY = {
    "policies": [
        "onsocmax",
        "jsq",
        {"name": "six", "policy": "guarded", "options": {"guarantee": 6}},
    ],
    "seeds": 3,
    "generator": {"jobs": 6, "nodes": 2, "slots": 5},
    "grid": {"capacity_scale": [1, 0.2]},
}


def summary(checked):
    return {
        "verdict": [checked.verdict, checked.within_alpha],
        "online": [checked.welfare, checked.iota, checked.upsilon, checked.alpha],
        "offline": [checked.opt_lower, checked.opt_upper, checked.ratio_lower, checked.ratio_upper],
    }


def numbers(results, **arguments):
    return table(results, rows="policy", columns="capacity_scale", **arguments).data


def main():
    found = {}
    for utility in "linear", "log", "sqrt":
        instance = sw.generate(4, jobs=6, nodes=2, slots=5, capacity_scale=0.2, utility=utility)
        found[utility] = summary(verify(instance, "balance"))
    found["claim"] = summary(verify(instance, "greedy", claim=1))
    found["native"] = {"offline": offline(instance, "native", tolerance=1e-8).upper}
    for construction in "staircase", "decoy", "triangle":
        attack = adversary(9, construction=construction, steps=8)
        found[construction] = summary(attack.verification) | {"jobs": len(attack.instance.jobs)}
    sweep(STUDY, "out", workers=1)
    results = load_results("out")
    return found | {
        "cells": results[["policy", "seed", "status", "verdict"]].to_dict("list"),
        "mean": numbers(results),
        "difference": numbers(results, statistic="difference", baseline="jsq"),
        "ratio": {"offline": numbers(results, measure="ratio", statistic="worst")},
    }
