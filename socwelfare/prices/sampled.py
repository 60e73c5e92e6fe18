from socwelfare.prices.price_function import Sampled as Sampled  # SHIM
