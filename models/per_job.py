from socwelfare.models.conic_p3 import ConicSolver as ConicSolver  # noqa  # SHIM
from socwelfare.models.conic_p3 import USUAL_TOLERANCE as USUAL_TOLERANCE  # SHIM
