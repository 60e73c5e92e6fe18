from socwelfare.analysis.cli.console import Command as Command  # noqa  # SHIM
from socwelfare.analysis.cli.console import Decorator as Decorator  # SHIM
from socwelfare.analysis.cli.console import PATH as PATH  # SHIM
from socwelfare.analysis.cli.console import as_json as as_json  # SHIM
from socwelfare.analysis.cli.console import named as named  # SHIM
from socwelfare.analysis.cli.console import named_numbers as named_numbers  # SHIM
from socwelfare.analysis.cli.console import number_of as number_of  # SHIM
from socwelfare.analysis.cli.console import options_of as options_of  # SHIM
from socwelfare.analysis.cli.console import output as output  # SHIM
from socwelfare.analysis.cli.console import report as report  # SHIM
from socwelfare.analysis.cli.console import require_distinct as require_distinct  # SHIM
from socwelfare.analysis.cli.console import stacked as stacked  # SHIM
