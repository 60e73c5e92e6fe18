from socwelfare.analysis.presentation.user_text import Latex as Latex  # noqa  # SHIM
from socwelfare.analysis.presentation.user_text import PREFIX as PREFIX  # SHIM
from socwelfare.analysis.presentation.user_text import checked_names as checked_names  # SHIM
