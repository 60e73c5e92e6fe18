"""Lines of output, against the standard library's."""

import json
import math

import numpy as np
import pytest

from socwelfare.files.strict_json import ascii_line


@pytest.mark.parametrize(
    "text", ["plain", 'a", "b": {\\', "\0\n\t\u2028", "é\\é", "名😀", "half \ud800", "null"]
)
def test_a_line_is_laid_out_and_escaped_as_by_json_dumps(text):
    value = {"job": text, "amounts": [{text: 1, "amount": 4.0}, {}], "none": [], "within": True}
    assert ascii_line(value) == json.dumps(value) + "\n"


def test_every_float_reads_back_to_the_last_bit():
    drawn = np.random.RandomState(0).randint(0, 2**64, 5000, np.uint64).view(float)
    numbers = [*drawn[np.isfinite(drawn)].tolist(), 0.0, -0.0, 5e-324, 1e-7, 1e15, 1e16, 1e22]
    assert list(map(float.hex, json.loads(ascii_line(numbers)))) == list(map(float.hex, numbers))
    assert ascii_line([np.float64(0.1)]) == "[0.1]\n"


@pytest.mark.parametrize("number", [math.nan, math.inf, -math.inf])
def test_a_number_that_json_lacks_is_never_written(number):
    with pytest.raises(ValueError, match="Out of range"):
        ascii_line({"gap": number})
