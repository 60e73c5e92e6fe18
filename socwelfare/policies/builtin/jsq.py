from socwelfare.policies.builtin.baselines import JSQ_LITERAL as LITERAL  # noqa  # SHIM
from socwelfare.policies.builtin.baselines import ShortestQueue as ShortestQueue  # SHIM
