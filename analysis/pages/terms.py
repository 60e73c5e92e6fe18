from socwelfare.analysis.pages.phrases import AS_RETURNED as AS_RETURNED  # SHIM
