import numpy as np
from matplotlib.figure import Figure

from popdyn.charts import Lines, Series
from popdyn.plot import draw


def test_nested_bands_of_one_colour_differ_in_the_legend():
    x = np.arange(3.0)
    bands = [
        Series(x=x, y=x - half, upper=x + half, label=f"±{half}", style="band", colour=0)
        for half in (2, 1)
    ]
    axes = Figure().add_subplot()
    draw(Lines(title="Fan", x_label="t", y_label="x", series=bands), axes)
    outer, inner = axes.get_legend().get_patches()
    assert inner.get_facecolor()[3] > outer.get_facecolor()[3]
