from socwelfare.analysis.studies.user_values import _CACHED_FUNCTION as _CACHED_FUNCTION  # noqa  # SHIM
from socwelfare.analysis.studies.user_values import _CURVES_MEMORY as _CURVES_MEMORY  # SHIM
from socwelfare.analysis.studies.user_values import _ATOMS as _ATOMS  # SHIM
from socwelfare.analysis.studies.user_values import _BOOKKEEPING as _BOOKKEEPING  # SHIM
from socwelfare.analysis.studies.user_values import UnkeyableError as UnkeyableError  # SHIM
from socwelfare.analysis.studies.user_values import _is_installed as _is_installed  # SHIM
from socwelfare.analysis.studies.user_values import _is_library as _is_library  # SHIM
from socwelfare.analysis.studies.user_values import _instructions as _instructions  # SHIM
from socwelfare.analysis.studies.user_values import Fingerprint as Fingerprint  # SHIM
