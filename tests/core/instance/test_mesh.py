import numpy as np

from socwelfare.instance.mesh import span, spans


def test_one_window_and_many_agree():
    times = np.arange(400) * 0.1 + np.resize([0, 1e-12, -1e-12, 3e-9, -3e-9, 0.05, 0], 400) + 0.1
    many = np.array(spans(times[:-3], times[3:], 0.1)).T.tolist()
    assert many == [list(span(a, d, 0.1)) for a, d in zip(times[:-3], times[3:], strict=True)]
