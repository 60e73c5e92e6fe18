from socwelfare.policies.policy import NO_P3 as NO_P3  # SHIM
from socwelfare.policies.policy import Policy as Policy  # SHIM
from socwelfare.policies.policy import PolicyTraits as PolicyTraits  # SHIM
from socwelfare.policies.policy import guarantee_of as guarantee_of  # SHIM
from socwelfare.policies.policy import name_of as name_of  # SHIM
from socwelfare.policies.policy import require_whole_rule as require_whole_rule  # SHIM
from socwelfare.policies.policy import spec_of as spec_of  # SHIM
from socwelfare.policies.policy import start_engine as start_engine  # SHIM
from socwelfare.policies.policy import traits_of as traits_of  # SHIM

recipe_of = spec_of  # SHIM
started = start_engine  # SHIM
