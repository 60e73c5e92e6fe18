from socwelfare.analysis.presentation.selection import require_columns as require_columns  # SHIM
