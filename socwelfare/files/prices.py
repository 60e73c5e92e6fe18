from socwelfare.files.price_tables import save_prices as save_prices  # noqa  # SHIM
from socwelfare.files.price_tables import _columns as _columns  # SHIM
from socwelfare.files.price_tables import load_prices as load_prices  # SHIM
from socwelfare.files.price_tables import load_points as load_points  # SHIM
