from socwelfare.online.catalogue import BUILT_IN as BUILT_IN  # SHIM
from socwelfare.online.catalogue import factory_of as factory_of  # SHIM
from socwelfare.online.catalogue import get_policy as get_policy  # SHIM
from socwelfare.online.catalogue import import_object as import_object  # SHIM
from socwelfare.online.catalogue import is_table as is_table  # SHIM
from socwelfare.online.catalogue import keywords_of as keywords_of  # SHIM
from socwelfare.online.catalogue import resolve as resolve  # SHIM
from socwelfare.online.catalogue import searching as searching  # SHIM

maker = factory_of  # SHIM
