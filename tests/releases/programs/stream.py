"""A dispatcher that previews, refuses a late job, and goes on from a saved state."""

from releases.programs.own_policies import Thrifty

import socwelfare as sw


def decision(reservation):
    totals = reservation.work, reservation.welfare, reservation.within_bounds
    return [reservation.to_dict()["job"], *totals, reservation.amounts]


def main():
    mesh, found = sw.Mesh({"n0": 6, "n1": 3}, slot_length=60), {}
    jobs = [sw.Job(f"j{n}", 30 * n, 30 * n + 90, 9, utility="log", a=1 + n) for n in range(4)]
    for name, own in ("onsocmax", None), ("guarded", None), ("own", Thrifty(0.9)):
        dispatcher = sw.Dispatcher(mesh, sw.Bounds(0.1, 3.6), own or name)
        previews = [decision(dispatcher.preview(job)) for job in jobs[:2]]
        decisions = [decision(dispatcher.submit(job)) for job in jobs[:2]]
        dispatcher.save("state.json")
        later = sw.Dispatcher.restore("state.json", policy=own and Thrifty(0.9))
        decisions += [decision(later.submit(job)) for job in jobs[2:]]
        try:
            late = decision(later.submit(jobs[0]))
        except sw.InputError:
            late = "refused"
        found[name] = {
            "previews": previews,
            "decisions": decisions,
            "late": late,
            "totals": [later.jobs, later.welfare],
            "usage": later.usage(2).tolist(),
        }
    return found
