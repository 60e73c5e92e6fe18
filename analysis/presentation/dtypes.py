"""A user's frame in the plain dtypes that tables and figures compute with."""

import numpy as np
import pandas as pd

from socwelfare import checks
from socwelfare.errors import InputError


def with_plain_dtypes(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy in which numbers have NumPy's dtypes, and whatever is missing is NaN.

    A comparison with `pd.NA` is neither true nor false, a categorical groups by levels that no
    row has, and numbers that are held as objects pass for text.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected results as a DataFrame, not {checks.shown(frame)}")
    plain = frame.reset_index(drop=True)
    # pandas copies `attrs` deeply for each column that is taken.
    plain.attrs = {}
    for place, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, np.dtype) and dtype.kind != "O":
            continue
        values = plain.iloc[:, place].to_numpy(dtype=object, copy=True)
        values[pd.isna(values)] = np.nan
        if pd.api.types.infer_dtype(values) == "decimal":
            values = values.astype(float)
        plain.isetitem(place, pd.Series(values).infer_objects().array)
    plain.attrs = frame.attrs
    return plain
