"""The parameters of the paper's scenario. The command line reads them without loading NumPy."""

from dataclasses import dataclass, field
from typing import Any


def parameter(default: Any, meaning: str) -> Any:
    """A field that the command line turns into an option."""
    return field(default=default, metadata={"help": meaning})


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The keyword arguments of `generate`, with the paper's values as defaults."""

    nodes: int = parameter(10, "Number of nodes.")
    slots: int = parameter(24, "Number of slots.")
    slot_length: float = parameter(60.0, "Length of a slot.")
    jobs: int = parameter(20, "Number of jobs.")
    arrival_rate: float = parameter(2.03, "Mean arrivals in a slot (Poisson).")
    duration: float = parameter(4.0, "Mean slots from arrival to deadline (exponential).")
    capacity: float = parameter(20.0, "Mean capacity of a node in a slot (normal).")
    capacity_sd: float = parameter(2.0, "Its standard deviation.")
    capacity_scale: float = parameter(1.0, "A factor on every capacity.")
    size: float = parameter(18.0, "Mean size of a job (normal).")
    size_sd: float = parameter(3.0, "Its standard deviation.")
    rate: float = parameter(7.0, "Mean rate cap of a job on a node (normal); inf for no cap.")
    rate_sd: float = parameter(1.0, "Its standard deviation.")
    utility: str = parameter("linear", "linear, log, sqrt, power, or mixed for all four.")
    exponent: float = parameter(0.7, "The exponent of the utility power.")
    a_min: float = parameter(1.0, "Least coefficient a (uniform).")
    a_max: float = parameter(3.0, "Greatest coefficient a.")
    a_per: str = parameter("unit", "Draw a once per job, node or unit.")
    beta_min: float = parameter(0.1, "Least cluster weight beta (uniform).")
    beta_max: float = parameter(0.5, "Greatest cluster weight beta.")
    beta_per: str = parameter("unit", "Draw beta once per job, node or unit.")
    locality: float = parameter(1.0, "The chance that a job may use a node; it gets at least one.")
