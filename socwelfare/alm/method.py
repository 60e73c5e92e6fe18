from socwelfare.alm.multipliers import GAP_LIMIT as GAP_LIMIT  # noqa  # SHIM
from socwelfare.alm.multipliers import Settings as Settings  # SHIM
from socwelfare.alm.multipliers import solve_units as solve_units  # SHIM
import sys; sys.modules[__name__] = sys.modules["socwelfare.alm.multipliers"]  # noqa  # fmt: skip  # SHIM
