from socwelfare.analysis.studies.sweep_report import sweep_page as sweep_page  # SHIM
