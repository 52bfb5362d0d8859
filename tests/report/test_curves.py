import numpy as np
import pytest

from mdaqap.report.views.canvas import Canvas
from mdaqap.report.views.curves import time_to_target
from mdaqap.report.views.page_size import Page
from mdaqap.report.views.style import looks, save


@pytest.mark.parametrize("first", [0.0, 0.8])
def test_runs_that_never_reach_the_target_count_in_the_total(tmp_path, first):
    times = {
        "some": (np.array([1.0, np.inf, first, np.inf]), 2.0),
        "none": (np.full(3, np.inf), 2.0),
    }
    canvas = Canvas(Page(), "")
    time_to_target(canvas, times, looks(list(times)))
    figure = canvas.figure
    save(figure, tmp_path / "curves.png")
    some, none = (line.get_ydata().tolist() for line in figure.axes[0].lines)
    assert (some, none) == ([0, 0.25, 0.5, 0.5], [0, 0])
