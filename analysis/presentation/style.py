from socwelfare.analysis.presentation.figure_layout import add_legend as add_legend  # SHIM
from socwelfare.analysis.presentation.figure_layout import add_notes as add_notes  # SHIM
from socwelfare.analysis.presentation.figure_layout import panelled as panelled  # SHIM
from socwelfare.analysis.presentation.figure_layout import styled as styled  # SHIM
