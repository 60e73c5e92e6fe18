from socwelfare.analysis.presentation.policy_classes import COMMITMENT as COMMITMENT  # SHIM
from socwelfare.analysis.presentation.policy_classes import class_columns as class_columns  # SHIM
from socwelfare.analysis.presentation.policy_classes import class_text as class_text  # SHIM
