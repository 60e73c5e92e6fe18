from socwelfare.policies.repair import NOISE as NOISE  # SHIM
from socwelfare.policies.repair import Amounts as Amounts  # SHIM
from socwelfare.policies.repair import as_amounts as as_amounts  # SHIM
