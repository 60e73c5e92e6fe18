"""P1 written apart from the package: one variable for every job and unit, usable or not."""

import cvxpy as cp
import numpy as np


class DenseP1:
    """For linear, log and sqrt jobs. Columns of `x` are the units, node by node."""

    def __init__(self, instance):
        mesh, self.jobs = instance.mesh, instance.jobs
        cap, a, beta = np.zeros((3, len(self.jobs), len(mesh.names), mesh.slots))
        for n, job in enumerate(self.jobs):
            first = int(np.ceil(job.arrival / mesh.slot_length - 1e-9))
            end = min(int(job.deadline / mesh.slot_length + 1e-9) + 1, mesh.slots)
            rate = job.size if job.rate is None else job.rate
            for k, name in enumerate(job.nodes or mesh.names):
                for array, field in (cap, rate), (a, job.a), (beta, job.beta):
                    field = np.asarray(field)[k] if np.ndim(field) else field
                    field = field[: max(end - first, 0)] if np.ndim(field) else field
                    array[n, mesh.names.index(name), first:end] = field
        self.capacity = mesh.capacity.ravel()
        self.size = np.array([job.size for job in self.jobs])
        cap, a, beta = (array.reshape(len(self.jobs), -1) for array in (cap, a, beta))
        self.x = x = cp.Variable(cap.shape, nonneg=True)
        self.work, self.usage = cp.sum(x, axis=1), cp.sum(x, axis=0)
        shapes = {"linear": lambda x: x, "log": cp.log1p, "sqrt": cp.sqrt}
        self.welfare = cp.sum(cp.multiply(beta / np.maximum(self.capacity, 1e-30), x))
        for n, job in enumerate(self.jobs):
            if (usable := np.flatnonzero(a[n])).size:
                self.welfare += a[n, usable] @ shapes[job.utility](x[n, usable])
        self.limits = [x <= cap, self.work <= self.size, self.usage <= self.capacity]

    def optimum(self, objective, *constraints, **options):
        problem = cp.Problem(cp.Maximize(objective), [*self.limits, *constraints])
        problem.solve(**options)
        assert problem.status == "optimal"
        return problem.value
