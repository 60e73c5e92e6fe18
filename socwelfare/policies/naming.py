from socwelfare.policies.policy import distinct_names as distinct_names  # SHIM
from socwelfare.policies.policy import settings_shown as settings_shown  # SHIM
from socwelfare.policies.policy import told_apart as told_apart  # SHIM
from socwelfare.policies.policy import with_options as with_options  # SHIM
