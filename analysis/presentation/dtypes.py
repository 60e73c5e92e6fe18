from socwelfare.analysis.presentation.selection import (
    with_plain_dtypes as with_plain_dtypes,  # SHIM
)
