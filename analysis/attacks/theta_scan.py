from socwelfare.analysis.attacks.attack import ratio_points as ratio_points  # SHIM
