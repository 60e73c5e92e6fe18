from socwelfare.policies.builtin.baselines import MAX_FIRST_LITERAL as LITERAL  # noqa  # SHIM
from socwelfare.policies.builtin.baselines import MaxFirst as MaxFirst  # SHIM
