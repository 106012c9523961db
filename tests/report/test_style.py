from itertools import pairwise

import matplotlib
import pytest

from sandeel.report.charts.style import STYLE, log_axis, panels


@pytest.mark.parametrize(("low", "high"), [(0.45, 1.1), (0.2, 1.15), (0.55, 1.6), (0.3, 8), (0.01, 50)])
def test_labels_on_a_log_axis_stand_apart(low, high):
    with matplotlib.rc_context(STYLE):
        figure, (ax,) = panels(1, size=(3.2, 2))
        ax.set_xlim(low, high)
        log_axis(ax, "x")
        figure.draw_without_rendering()
    labels = [label for label in ax.get_xticklabels(which="both") if low <= label.get_position()[0] <= high]
    spans = sorted(tuple(label.get_window_extent().intervalx) for label in labels if label.get_text())
    assert len(spans) >= 2
    assert min(right[0] - left[1] for left, right in pairwise(spans)) > 5  # pixels, about one digit
