from socwelfare.analysis.pages.findings_page import Exhibit as Exhibit  # SHIM
from socwelfare.analysis.studies.sweep_report import check_exhibits as check_exhibits  # SHIM
from socwelfare.analysis.studies.sweep_report import study_exhibits as study_exhibits  # SHIM
