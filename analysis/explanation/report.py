from socwelfare.analysis.explanation.job_by_job import as_record as as_record  # SHIM
from socwelfare.analysis.explanation.job_by_job import as_text as as_text  # SHIM
from socwelfare.analysis.explanation.job_by_job import explain as explain  # SHIM
from socwelfare.analysis.explanation.job_by_job import (
    require_allocation as require_allocation,  # SHIM
)
