from socwelfare.optimum.p1_data import Pairs as Pairs  # SHIM
