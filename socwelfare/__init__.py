"""Online workload dispatching at posted prices, with certified competitive ratios."""

from typing import TYPE_CHECKING

from socwelfare._lazy import lazy_names
from socwelfare._version import __version__
from socwelfare.errors import (
    InputError,
    PolicyError,
    SocwelfareError,
    SocwelfareWarning,
    SolverError,
)

_HOMES = {
    "allocation": "Allocation",
    "files.instance_file": "load save",
    "importers.account": "Imported",
    "importers.alibaba": "import_alibaba",
    "importers.sacct": "import_sacct",
    "importers.swf": "import_swf",
    "importers.table": "import_table",
    "instance.arrays": "from_arrays",
    "instance.bounds": "Bounds",
    "instance.generator": "generate",
    "instance.instance": "Instance",
    "instance.job": "Job",
    "instance.mesh": "Mesh",
    "instance.offer": "Offer",
    "instance.utilities": "Utility",
    "online.alm": "ALM",
    "online.dispatcher": "Dispatcher Reservation",
    "online.paper_alm": "PaperALM",
    "online.run": "Result run",
    "policies.base": "ArrivalPolicy Policy Slot SlotPolicy",
    "policies.catalogue": "get_policy",
    "policies.curve": "Curve",
    "policies.guarded": "Guarded",
    "prices.guarantee": "Guarantee",
    "prices.ratios": "alpha_hat alpha_star",
}
__getattr__ = lazy_names(__name__, _HOMES)

if TYPE_CHECKING:
    from socwelfare.allocation import Allocation
    from socwelfare.files.instance_file import load, save
    from socwelfare.importers.account import Imported
    from socwelfare.importers.alibaba import import_alibaba
    from socwelfare.importers.sacct import import_sacct
    from socwelfare.importers.swf import import_swf
    from socwelfare.importers.table import import_table
    from socwelfare.instance.arrays import from_arrays
    from socwelfare.instance.bounds import Bounds
    from socwelfare.instance.generator import generate
    from socwelfare.instance.instance import Instance
    from socwelfare.instance.job import Job
    from socwelfare.instance.mesh import Mesh
    from socwelfare.instance.offer import Offer
    from socwelfare.instance.utilities import Utility
    from socwelfare.online.alm import ALM
    from socwelfare.online.dispatcher import Dispatcher, Reservation
    from socwelfare.online.paper_alm import PaperALM
    from socwelfare.online.run import Result, run
    from socwelfare.policies.base import ArrivalPolicy, Policy, Slot, SlotPolicy
    from socwelfare.policies.catalogue import get_policy
    from socwelfare.policies.curve import Curve
    from socwelfare.policies.guarded import Guarded
    from socwelfare.prices.guarantee import Guarantee
    from socwelfare.prices.ratios import alpha_hat, alpha_star

__all__ = [
    "ALM",
    "Allocation",
    "ArrivalPolicy",
    "Bounds",
    "Curve",
    "Dispatcher",
    "Guarantee",
    "Guarded",
    "Imported",
    "InputError",
    "Instance",
    "Job",
    "Mesh",
    "Offer",
    "PaperALM",
    "Policy",
    "PolicyError",
    "Reservation",
    "Result",
    "Slot",
    "SlotPolicy",
    "SocwelfareError",
    "SocwelfareWarning",
    "SolverError",
    "Utility",
    "__version__",
    "alpha_hat",
    "alpha_star",
    "from_arrays",
    "generate",
    "get_policy",
    "import_alibaba",
    "import_sacct",
    "import_swf",
    "import_table",
    "load",
    "run",
    "save",
]


def __dir__() -> list[str]:
    return __all__
