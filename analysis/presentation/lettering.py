from socwelfare.analysis.presentation.user_text import Names as Names  # noqa  # SHIM
from socwelfare.analysis.presentation.figure_text import column_label as column_label  # SHIM
from socwelfare.analysis.presentation.figure_text import level_label as level_label  # SHIM
