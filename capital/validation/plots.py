"""The chart of the capital backtest."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mortality.plots.style import COLOURS, GREY, chart, whole_ticks

from .backtest import CapitalBacktest


def plot_capital_backtest(result: CapitalBacktest) -> Figure:
    frame = result.to_frame().reset_index().set_index("year")
    # A net liability near zero is no yardstick, so the losses are measured in SCRs.
    shares = frame[["lower", "upper", "loss"]].div(frame["scr"].abs(), axis=0)
    title = "One-year losses as they emerged, against the prediction a year before"
    with chart(title, 1, 2, result.synthetic, 3.2, width_ratios=[2, 1]) as (figure, axes):
        years, ranks = axes[0]
        bounds = (shares["lower"], shares["upper"])
        size = 2 if result._pooled else 4
        years.vlines(frame.index, *bounds, color=COLOURS[5], lw=5, label="90% interval")
        years.plot(shares["loss"], "o", color="black", markersize=size, label="Emerged")
        years.axhline(1, color=COLOURS[1], linestyle="--", label="SCR")
        years.axhline(0, color=GREY, linewidth=0.8)
        years.set(xlabel="Year", ylabel="Loss, as a share of that year's SCR")
        years.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
        whole_ticks(years.xaxis)

        uniform = (np.arange(len(frame)) + 0.5) / len(frame)
        ranks.plot([0, 1], [0, 1], color=GREY, linestyle=":")
        ranks.plot(uniform, np.sort(frame["percentile"]), "o", markersize=size)
        ranks.set(xlabel="Uniform percentiles", ylabel="Percentiles of the losses")
        for axis in (years.yaxis, ranks.xaxis, ranks.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
    return figure
