from socwelfare.alm.segments import more_segments as more_segments  # SHIM
from socwelfare.alm.segments import new_segments as new_segments  # SHIM
