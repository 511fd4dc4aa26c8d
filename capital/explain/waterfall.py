"""The steps from one run's figures to the other's, as a chart."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from mortality.plots.style import COLOURS, GREY, chart, money_axis, short_amount


def plot_waterfall(
    labels: Sequence[str], panels: Mapping[str, Sequence[float]], synthetic: bool
) -> Figure:
    """Each panel has the opening figure, the steps and the closing figure.

    The two ends are marks and not bars, since the axis does not start at zero.
    """
    columns = min(len(panels), 2)
    rows, height = -(-len(panels) // columns), 0.7 + 0.24 * len(labels)
    with chart("Analysis of change", rows, columns, synthetic, height, sharey=True) as (
        figure,
        axes,
    ):
        for axis, (title, amounts) in zip(axes.flat, panels.items(), strict=False):
            levels, steps = np.cumsum(amounts[:-1]), np.array(amounts[1:-1])
            places, ends = np.arange(1, len(levels)), [0, len(levels)]
            for rising, colour, hatch in ((True, COLOURS[1], "///"), (False, COLOURS[0], "")):
                own = (steps > 0) == rising
                style = {"color": colour, "hatch": hatch, "edgecolor": "white", "lw": 0}
                axis.barh(places[own], steps[own], 0.6, levels[:-1][own], **style)
            axis.vlines(levels, np.arange(len(levels)), np.arange(len(levels)) + 1, GREY, lw=0.6)
            axis.plot(levels[[0, -1]], ends, "D", color="black", markersize=5)
            tiny = 1e-9 * np.abs(levels).max()
            for place, amount in enumerate(amounts):
                text = short_amount(float(f"{amount:.4g}") * (abs(amount) > tiny))
                text = f"+{text}" if place not in ends and amount > tiny else text
                axis.text(1.02, place, text, transform=axis.get_yaxis_transform(), va="center")
            axis.use_sticky_edges = False
            axis.set(title=title, ylim=(len(labels) - 0.5, -0.5))
            axis.set_yticks(range(len(labels)), labels)
            axis.grid(False, axis="y")
            money_axis(axis.xaxis, "Level")
            axis.locator_params("x", nbins=3)
        for axis in axes.flat[len(panels) :]:
            axis.remove()
    return figure
