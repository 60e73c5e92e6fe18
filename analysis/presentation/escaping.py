from socwelfare.analysis.presentation.user_text import plot_text as plot_text  # SHIM
