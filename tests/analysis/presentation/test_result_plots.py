"""Bands, and plots along the options of a policy's grid."""

import colorsys

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from scipy import stats
from table_support import in_image, plotted, results, stacked

import socwelfare as sw
from socwelfare.analysis import figure_notes
from socwelfare.analysis.presentation.palette import line_styles


def runs(policy, ratio, **columns):
    return results({policy: [ratio - 0.1, ratio + 0.1]}, "ratio_upper", **columns)


def study(*parts, options=("noise", "trust")):
    frame = pd.concat(parts)
    frame.attrs = {"factors": ["policy", *options]}
    return frame


BLEND = [
    runs("blend", 2 - trust + noise * trust, noise=noise, trust=trust, guarantee=5 + 10 * trust)
    for noise in (0, 1)
    for trust in (0.5, 0.2)
]
PREDICTIONS = study(runs("onsocmax", 2, guarantee=5), *BLEND, runs("jsq", 3))


def test_a_line_has_a_band_and_a_lone_point_has_a_bar():
    values = {1: [1, 2, 4], 2: [2, 3, 9], 3: [None] * 3, 4: [5, 6, 8]}
    ax = plotted(stacked("load", {k: results({"a": v}) for k, v in values.items()}), "load")
    band, bars = ax.collections
    corners = np.concatenate([band.get_paths()[0].vertices, *bars.get_segments()])
    for load in (1, 2, 4):
        expected = stats.ttest_1samp(values[load], 0).confidence_interval()
        assert np.unique(corners[corners[:, 0] == load, 1]) == pytest.approx(expected)
    assert "A band or bar is" in figure_notes(ax)


def test_a_second_option_has_a_shade_for_each_value_and_other_policies_are_flat():
    ax = plotted(PREDICTIONS, "noise", "ratio")
    means = np.array([line.get_ydata() for line in ax.lines])
    assert means == pytest.approx(np.array([[2, 2], [1.5, 2], [1.8, 2], [3, 3]]))
    light, dark = (colorsys.rgb_to_hls(*to_rgb(line.get_color())) for line in ax.lines[1:3])
    assert light[0] == pytest.approx(dark[0], abs=0.01) and light[1] > dark[1] + 0.3
    assert len({line.get_marker() for line in ax.lines}) == 4


def test_another_policy_does_not_pass_for_a_shade():
    # By their spelling alone, both policies are red.
    styles = line_styles(["follow", "blend(k=1)", "blend(k=2)"])
    other, shade, _ = (colorsys.rgb_to_hls(*to_rgb(style["color"]))[0] for style in styles.values())
    assert 0.1 < abs(other - shade) < 0.9


@pytest.mark.parametrize("along", [None, "trust"])
def test_consistency_against_robustness(along):
    ax = plotted(PREDICTIONS, "guarantee", "ratio", where={"noise": 0}, along=along)
    point, line, flat = (line.get_xydata() for line in ax.lines)
    assert point.tolist() == [[5, 2]]
    assert line == pytest.approx(np.array([[7, 1.8], [10, 1.5]]))
    assert flat.tolist() == [[end, 3] for end in ax.get_xlim()]
    assert "trust = 0.2 trust = 0.5" in in_image(ax)
    assert "flat line has no finite guarantee" in figure_notes(ax)


def test_a_line_follows_one_option_only():
    with pytest.raises(sw.InputError, match="'noise' and 'trust' vary"):
        plotted(PREDICTIONS, "guarantee", "ratio")
    with pytest.raises(sw.InputError, match="not both"):
        plotted(PREDICTIONS, "noise", "ratio", y="policy", along="trust")


def test_a_guarantee_that_some_runs_lack_has_no_mean():
    partly = runs("blend", 1.2, noise=0, trust=1, guarantee=[50, np.nan])
    ax = plotted(study(*BLEND, partly), "guarantee", "ratio", where={"noise": 0})
    assert np.isnan(ax.lines[0].get_xdata()).tolist() == [False, False, True]
    assert "no finite guarantee at 1 of 3 points" in figure_notes(ax)


def test_the_guarantee_may_be_a_grids_column():
    guarded = [runs("guarded", 12 / g, guarantee=g, guarantee_of_run=g) for g in (6, 8)]
    frame = study(runs("onsocmax", 3, guarantee_of_run=5), *guarded, options=["guarantee"])
    assert list(plotted(frame, "guarantee", "ratio").lines[0].get_xdata()) == [6, 8]
    for x, along in ("guarantee", "guarantee"), ("guarantee_of_run", None):
        ax = plotted(frame, x, "ratio", along=along)
        assert [list(line.get_xdata()) for line in ax.lines] == [[5], [6, 8]]
        assert ax.get_xlabel() == "guarantee"


def test_a_reference_counts_its_failed_runs_once():
    failing = results({"jsq": [3, None]}, "ratio_upper")
    assert "Of 10 runs, 1 failed" in figure_notes(plotted(study(*BLEND, failing), "noise", "ratio"))
