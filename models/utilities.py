from socwelfare.models.conic_utilities import atom as atom  # SHIM
from socwelfare.models.conic_utilities import scaling as scaling  # SHIM
