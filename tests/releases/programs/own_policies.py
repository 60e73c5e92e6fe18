"""Policies of a user's own, whose members have names that the package might come to want."""

import numpy as np

import socwelfare as sw
from socwelfare.analysis import verify


class Thrifty(sw.ArrivalPolicy):
    """Never calls the base's constructor, and holds data under likely names."""

    def __init__(self, share):
        self.options = {"share": share}
        self.prices = [0.5, 1.0]
        self.premise = "jobs are small"
        self.rule = "spread"
        self.analyse = True
        self.state = 0

    def start(self, mesh, bounds):
        self.state = 0

    def decide(self, offer):
        self.state += 1
        share = self.options["share"] * self.prices[self.state % 2] / (1 + self.state / 10)
        return np.minimum(offer.room, share * offer.job.size / max(len(offer.room), 1))

    def get_state(self):
        return {"seen": self.state}

    def set_state(self, state):
        self.state = state["seen"]


class Helpers(sw.ArrivalPolicy):
    """Has methods under the same names, which only it knows how to call."""

    name = "helped"

    def prices(self, offer, scale, floor):
        return floor + scale * offer.usage / offer.capacity

    def state(self, offer, unit, left):
        return min(offer.room[unit], left)

    def premise(self, gain, price, margin):
        return gain > price + margin

    def options(self, offer, scale, floor):
        return zip(offer.marginal(offer.room), self.prices(offer, scale, floor), strict=True)

    def analyse(self, offer, scale, floor):
        return [self.premise(*pair, 0.01) for pair in self.options(offer, scale, floor)]

    def rule(self, offer, wanted, left):
        amounts = np.zeros(len(wanted))
        for unit in np.flatnonzero(wanted):
            amounts[unit] = self.state(offer, unit, left)
            left -= amounts[unit]
        return amounts

    def decide(self, offer):
        return self.rule(offer, self.analyse(offer, 2.0, 0.1), offer.job.size)

    def guarantee(self, bounds):
        return 50


class Watcher(sw.ArrivalPolicy):
    def __init__(self):
        self.offers = []

    def decide(self, offer):
        self.offers.append(offer)
        return list(offer.room / max(offer.room.sum(), offer.job.size))


class LeastServed(sw.SlotPolicy):
    def start(self, mesh, bounds):
        self.served = {}

    def share(self, slot):
        amounts = np.zeros_like(slot.room)
        if slot.jobs:
            row = int(np.argmin([self.served.setdefault(job, 0.0) for job in slot.jobs]))
            amounts[row] = slot.room[row] / len(slot.capacity)
            self.served[slot.jobs[row]] += slot.welfare(amounts).sum()
        return amounts


class Cautious(sw.Guarded):
    def __init__(self, price):
        super().__init__(advice=price, name="cautious")
        self.prices = self.rule = price

    def guarantee(self, bounds):
        return 2 * sw.alpha_hat(bounds.theta)


def main():
    instance = sw.generate(3, jobs=8, nodes=2, slots=6, capacity_scale=0.3, utility="log")
    found = {}
    for policy in Thrifty(0.8), Helpers(), LeastServed(), Cautious(0.4):
        result, checked = sw.run(instance, policy), verify(instance, policy)
        found[type(policy).__name__] = {
            "name": result.policy,
            "welfare": [result.welfare, checked.welfare],
            "has prices": result.prices is not None,
            "guarantee": checked.guarantee,
            "verdict": checked.verdict,
        }
    thrifty, watcher, least = Thrifty(0.8), Watcher(), LeastServed()
    for policy in thrifty, watcher, least:
        sw.run(instance, policy)
    # Offers are read after the run, so each must have kept its own arrays.
    offer = watcher.offers[2]
    fields = "node", "slot", "capacity", "usage", "room", "a", "bonus"
    return found | {
        "members after a run": vars(thrifty),
        "offered jobs": [
            [o.job is job for job in instance.jobs].index(True) for o in watcher.offers
        ],
        "offer": {field: getattr(offer, field).tolist() for field in fields},
        "offer's welfare": offer.welfare(offer.room).tolist(),
        "served by job": [least.served.get(job) for job in instance.jobs],
    }
