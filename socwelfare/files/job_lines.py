from socwelfare.files.strict_json import _parsed as _parsed  # SHIM
from socwelfare.files.strict_json import job_lines as job_lines  # SHIM
