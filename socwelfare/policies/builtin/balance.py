from socwelfare.policies.builtin.price_curves import alpha_star as alpha_star  # SHIM
from socwelfare.policies.builtin.price_curves import lowest_curve as lowest_curve  # SHIM
from socwelfare.policies.builtin.price_curves import solve_alpha_star as solve_alpha_star  # SHIM
