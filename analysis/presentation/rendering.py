from socwelfare.analysis.presentation.table_formats import Table as Table  # SHIM
from socwelfare.analysis.presentation.table_formats import format_of as format_of  # SHIM
