from socwelfare.analysis.pages.findings_page import FILES as FILES  # noqa  # SHIM
from socwelfare.analysis.pages.findings_page import Page as Page  # SHIM
from socwelfare.analysis.pages.findings_page import Section as Section  # SHIM
from socwelfare.analysis.pages.findings_page import Statement as Statement  # SHIM
from socwelfare.analysis.pages.findings_page import summary_table as digest  # SHIM
from socwelfare.analysis.studies.sweep_report import write_page as write_page  # SHIM
from socwelfare.analysis.pages.findings_page import written_by as written_by  # SHIM

__all__ = ["digest"]  # SHIM
