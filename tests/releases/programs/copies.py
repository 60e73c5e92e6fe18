"""Instances, results and policies as ordinary Python values."""

import copy
import dataclasses
import pickle

from releases.programs.own_policies import Cautious, LeastServed, Thrifty

import socwelfare as sw


def pickled(value):
    return pickle.loads(pickle.dumps(value))


def main():
    instance = sw.generate(2, jobs=6, nodes=2, slots=5, capacity_scale=0.3, locality=0.7)
    doubled = [dataclasses.replace(job, size=2 * job.size, utility="log") for job in instance.jobs]
    changes = {
        "jobs": doubled,
        "bounds": sw.Bounds(0.5, 9),
        "mesh": sw.Mesh(dict.fromkeys(instance.mesh.names, 2), slot_length=60, slots=5),
        "source": {"by": "hand"},
    }
    found = {
        f"replace {field}": sw.run(dataclasses.replace(instance, **{field: value})).welfare
        for field, value in changes.items()
    }
    table = sw.Curve.from_table([(0, 0), (1, 4)])
    policies = [sw.get_policy("onsocmax"), sw.get_policy("jsq"), table, sw.Guarded(9, advice=1)]
    policies += [Thrifty(0.5), LeastServed(), Cautious(0.4)]
    for clone in pickled, copy.deepcopy, copy.copy:
        results = [clone(sw.run(instance, policy)) for policy in ("onsocmax", "jsq", Thrifty(0.5))]
        found[clone.__name__] = {
            "instance": sw.run(clone(instance)).welfare,
            "job": clone(instance.jobs[1]).size,
            "results": [[r.policy, r.welfare, sum(row[3] for row in r.rows())] for r in results],
            "policies": [sw.run(instance, clone(policy)).welfare for policy in policies],
        }
    rebuilt, frozen = sw.Instance(instance.mesh, iter(doubled)), []
    for value, field in (instance, "jobs"), (instance.jobs[0], "size"):
        try:
            setattr(value, field, 1)
        except AttributeError:
            frozen.append(field)
    return found | {
        "frozen": frozen,
        "jobs are kept": [a is b for a, b in zip(rebuilt.jobs, doubled, strict=True)],
        "jobs are made once": instance.jobs[0] is instance.jobs[0],
        "a copy is another job": copy.copy(doubled[0]) != doubled[0],
        "the result's instance": sw.run(instance).instance is instance,
        "an instance is a key": {instance: 1}[instance],
        # As with JSON keys, a later release may add more at the end.
        "a job's fields": list(dataclasses.asdict(instance.jobs[0]))[:10],
    }
