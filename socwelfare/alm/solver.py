from socwelfare.alm.alm_solver import AugmentedLagrangian as AugmentedLagrangian  # SHIM
from socwelfare.alm.alm_solver import attempt as attempt  # SHIM
from socwelfare.alm.alm_solver import failure as failure  # SHIM
from socwelfare.alm.alm_solver import prepared as prepared  # SHIM
from socwelfare.alm.alm_solver import settings_of as settings_of  # SHIM
from socwelfare.alm.alm_solver import solve_alm as solve_alm  # SHIM
from socwelfare.alm.alm_solver import solve_to_gap_limit as solve_to_gap_limit  # SHIM
from socwelfare.alm.alm_solver import unit_rows as unit_rows  # SHIM
