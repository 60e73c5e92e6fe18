from socwelfare.instance.utilities import marginal as marginal  # SHIM
from socwelfare.instance.utilities import utility as utility  # SHIM
