from socwelfare.files.input_files import _SPLIT_IT as _SPLIT_IT  # noqa  # SHIM
from socwelfare.files.input_files import _BLOCK as _BLOCK  # SHIM
from socwelfare.files.input_files import _MARKS as _MARKS  # SHIM
from socwelfare.files.input_files import _PACKINGS as _PACKINGS  # SHIM
from socwelfare.files.input_files import missing_unpacker as missing_unpacker  # SHIM
from socwelfare.files.input_files import unpacked as unpacked  # SHIM
from socwelfare.files.input_files import read_bytes as read_bytes  # SHIM
from socwelfare.files.input_files import marked_encoding as marked_encoding  # SHIM
from socwelfare.files.input_files import _as_western as _as_western  # SHIM
from socwelfare.files.input_files import decode as decode  # SHIM
from socwelfare.files.input_files import read_text as read_text  # SHIM
from socwelfare.files.input_files import numbered_lines as numbered_lines  # SHIM
from socwelfare.files.input_files import file_name as file_name  # SHIM
