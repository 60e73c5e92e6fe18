"""The instances on which speed is measured."""

from typing import Any

from socwelfare.instance.generator import generate
from socwelfare.instance.instance import Instance
from socwelfare.instance.scenario import Scenario

LOAD = 1.4


def congested(jobs: int, utility: str = "log", units: float = 45, **parameters: Any) -> Instance:
    """The paper's scenario with demand at 1.4 times capacity, and about so many units a job.

    A window has about 4.5 slots. For 45 units there are 10 nodes, as in the paper. For more or
    fewer, nodes and sizes scale together, so the load and the work on each unit stay the same.
    """
    paper = Scenario()
    nodes = max(1, round(units / 4.5))
    size = paper.size * nodes / paper.nodes
    rate = LOAD * nodes * paper.capacity / size
    slots = max(1, round(jobs / rate))
    return generate(
        jobs=jobs,
        utility=utility,
        nodes=nodes,
        slots=slots + 2,
        **{"arrival_rate": rate, "size": size, "size_sd": size / 6, **parameters},
    )
