"""Policies that post prices, learn or plan, and a study of a user's own objects. From release 2."""

import numpy as np

import socwelfare as sw
from socwelfare.analysis import Latex, offline, sweep, table, verify


class Toll(sw.ArrivalPolicy):
    def __init__(self, k=1.0):
        self.k = k

    def decide(self, offer):
        return offer.best_response(self.k * offer.usage / offer.capacity)

    def decide_whole(self, offer):
        return offer.best_response(self.k)

    def guarantee(self, bounds):
        return 40

    def check_premise(self, instance, bounds):
        return None if len(instance.jobs) < 9 else "too many jobs"


class Paced(sw.SlotPolicy):
    def share(self, slot):
        ahead = sum(slot.later(t).room.sum(axis=1) for t in range(slot.index, slot.last.max() + 1))
        wanted = slot.room * np.minimum(slot.remaining / np.maximum(ahead, 1e-9), 1)[:, None]
        return wanted * np.minimum(slot.capacity / np.maximum(wanted.sum(axis=0), 1e-9), 1)


class Coin(sw.ArrivalPolicy):
    def __init__(self):
        self.random = np.random.default_rng(1)

    def decide(self, offer):
        return offer.best_response(2 * self.random.random() * np.random.random())


def make(seed, jobs=8, **scenario):
    return sw.generate(seed, jobs=jobs, nodes=2, slots=6, **{"capacity_scale": 0.2} | scenario)


def main():
    instance, found = make(1, utility="log"), {}
    policies = {
        "toll": sw.get_policy(Toll, k=2),
        "paced": Paced(),
        "dual-descent": sw.get_policy("dual-descent", jobs=4),
        "advised": sw.Guarded(7, Toll, advice_options={"k": 0.5}),
    }
    for name, policy in policies.items():
        checked = verify(instance, policy)
        found[name] = [checked.online.policy, checked.welfare, checked.verdict]
    loss = verify(instance).explain()
    whole = make(2, rate=float("inf"), capacity_scale=1)
    study = {
        "policies": ["onsocmax", Coin(), {"policy": Toll, "grid": {"k": [1, 4]}}],
        "generator": make,
        "grid": {"jobs": [4, 9]},
        "metrics": {"refused": lambda result: (result.work == 0).mean()},
        "seeds": 2,
    }
    results = sweep(study, workers=1)
    names = {"onsocmax": Latex(r"$\alpha$")}
    return found | {
        "whole": sw.run(whole, Toll(), indivisible=True).welfare,
        "alm": sw.run(instance, solver=sw.ALM(penalty=100)).welfare,
        "explained": dict.fromkeys([*loss.columns, *loss.attrs["loss"]], "present"),
        "replan": {"offline": sw.run(instance, "replan").welfare},
        "network": {"offline": offline(make(3), "network").upper},
        "cells": results[["policy", "verdict", "welfare", "refused"]].to_dict("list"),
        "table": table(results, rows="policy", columns="jobs", names=names).data,
    }
