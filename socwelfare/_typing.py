"""Names for the types that recur."""

from os import PathLike

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
FilePath = str | PathLike[str]
