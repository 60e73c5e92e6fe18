"""A script that prints one library's seconds and least cost on a saved min-cost flow problem."""

import sys
import time
from importlib import import_module

import numpy as np


def main(package: str, path: str) -> None:
    tail, head, room, cost, supply = np.load(path).values()
    if package == "pylmcf":
        # It takes no cost below 0. All work ends at the sink, so this adds a constant.
        shifted = cost - cost.min() * (supply[tail] > 0)
        graph = import_module(package).Graph(len(supply), tail, head)
        graph.set_node_supply(supply)
        graph.set_edge_capacities(room)
        graph.set_edge_costs(np.maximum(shifted, 0))
    else:
        graph = import_module("ortools.graph.python.min_cost_flow").SimpleMinCostFlow()
        arcs = graph.add_arcs_with_capacity_and_unit_cost(tail, head, room, cost)
        graph.set_nodes_supplies(np.arange(len(supply)), supply)
    started = time.perf_counter()
    graph.solve()
    seconds = time.perf_counter() - started
    flows = graph.result() if package == "pylmcf" else graph.flows(arcs)
    print(seconds, flows @ cost.astype(np.float64))


if __name__ == "__main__":
    main(*sys.argv[1:])
