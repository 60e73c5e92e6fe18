from socwelfare.policies.builtin.price_curves import alpha_hat as alpha_hat  # SHIM
from socwelfare.policies.builtin.price_curves import onsocmax_phi as onsocmax_phi  # SHIM
from socwelfare.policies.builtin.price_curves import solve_alpha_hat as solve_alpha_hat  # SHIM

prices = onsocmax_phi  # SHIM
