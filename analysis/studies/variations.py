"""What a study can change in an instance from any source: capacity, utility and θ."""

import math

import numpy as np
from scipy import optimize

from socwelfare.errors import InputError
from socwelfare.instance.instance import Instance, from_columns, table_of
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.utilities import Utility


def with_capacity_scale(instance: Instance, scale: float) -> Instance:
    nodes = {name: scale * capacity for name, capacity in instance.mesh.nodes.items()}
    mesh = Mesh(nodes, instance.mesh.slot_length, instance.mesh.slots)
    return from_columns(mesh, table_of(instance).columns, instance.bounds)


def with_utility(instance: Instance, utility: Utility) -> Instance:
    columns = table_of(instance).columns
    count = len(columns.name)
    changed = columns._replace(utility=[utility] * count, exponent=[None] * count)
    return from_columns(instance.mesh, changed, instance.bounds)


def with_theta(instance: Instance, theta: float) -> Instance:
    """Spread the coefficients apart or together, each as a power of its share of the least, until
    the jobs' own υ/ι is θ. Their order stays."""
    columns = table_of(instance).columns
    a = columns.a.values
    least = a.min(where=a > 0, initial=math.inf)
    widest = math.log(a.max() / least) if least < math.inf else 0.0

    def spread(power: float) -> Instance:
        values = np.where(a > 0, least * np.maximum(a / least, 1.0) ** power, 0.0)
        return from_columns(instance.mesh, columns._replace(a=columns.a._replace(values=values)))

    def excess(power: float) -> float:
        return math.log(spread(power).effective_bounds().theta / theta)

    level = excess(0.0)
    if abs(level) <= 1e-12:
        return spread(0.0)
    if level > 0:
        raise InputError(
            f"theta cannot be {theta:g}: with equal coefficients, the utility's curvature and "
            f"beta give {theta * math.exp(level):.4g}; use a linear utility and a beta of 0"
        )
    # Past this power, a coefficient would leave the range of numbers.
    most = math.log(1e29 / least) / widest if widest else 0.0
    if not most or excess(most) < 0:
        raise InputError(f"theta cannot be {theta:g}, as the jobs' coefficients do not differ")
    return spread(optimize.brentq(excess, 0.0, most, xtol=1e-14))
