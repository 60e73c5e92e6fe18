from socwelfare.analysis.presentation.estimation import WINDOW as WINDOW  # SHIM
from socwelfare.analysis.presentation.estimation import overlap_of_windows as allowance_for  # SHIM

__all__ = ["allowance_for"]  # SHIM
