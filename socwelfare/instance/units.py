from socwelfare.instance.job_units import gather as gather  # SHIM
from socwelfare.instance.job_units import row_of as row_of  # SHIM
from socwelfare.instance.job_units import value_at as value_at  # SHIM
