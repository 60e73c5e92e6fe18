from socwelfare.files.output_files import _open as _open  # SHIM
from socwelfare.files.output_files import replacing as replacing  # SHIM
from socwelfare.files.output_files import write_text as write_text  # SHIM
