from socwelfare.paper_alm.algorithm_two import PaperALM as PaperALM  # noqa  # SHIM
from socwelfare.paper_alm.algorithm_two import SCHEDULES as SCHEDULES  # SHIM
from socwelfare.paper_alm.algorithm_two import iterates as iterates  # SHIM
