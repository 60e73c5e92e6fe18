from socwelfare.analysis.presentation.figure_text import name_ticks as name_ticks  # SHIM
