from socwelfare.files.output_files import _FORMULA_STARTS as _FORMULA_STARTS  # noqa  # SHIM
from socwelfare.files.output_files import as_text as as_text  # SHIM
from socwelfare.files.output_files import from_text as from_text  # SHIM
from socwelfare.files.output_files import write_rows as write_rows  # SHIM
from socwelfare.files.output_files import write_csv as write_csv  # SHIM
