from socwelfare.analysis.reproduction.paper_report import audit_listing as audit_listing  # SHIM
