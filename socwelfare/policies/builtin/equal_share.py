from socwelfare.policies.builtin.baselines import EQUAL_SHARE_LITERAL as LITERAL  # noqa  # SHIM
from socwelfare.policies.builtin.baselines import EqualShare as EqualShare  # SHIM
