"""A backtest of the forecasts."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from hmd_loaders.base import plain

from ..validation.backtest import Backtest
from .style import COLOURS, GREY, SEX_STYLES, chart, whole_ticks


def plot_backtest(result: Backtest) -> Figure:
    """Each origin's outcomes against its forecasts, and then error and coverage by horizon."""
    table, data = result.to_frame(), result.data
    title = f"Backtest of {result.model.name}, {data.name}"
    with chart(title, 1, 3, data.synthetic, height=3.2) as (figure, ((paths, errors, coverage),)):
        for (sex, _), rows in result.forecasts.groupby(["sex", "origin"], sort=False):
            label = sex if rows["origin"].iloc[0] == result.forecasts["origin"].min() else None
            gap = rows["actual"] / rows["forecast"] - 1
            paths.plot(
                rows["year"],
                gap,
                lw=0.8,
                alpha=0.7,
                marker=".",
                ms=2,
                label=label,
                **SEX_STYLES[str(sex)],
            )
        paths.set(
            title="A line for each origin", xlabel="Year", ylabel="Actual deaths above forecast"
        )

        errors.plot(table["error"], marker="o", label="Absolute error", color=COLOURS[2])
        errors.plot(table["bias"], marker="s", linestyle="--", label="Bias", color=COLOURS[3])
        errors.set(title="Error", xlabel="Horizon, years", ylabel="Share of actual deaths")

        coverage.plot(table["coverage"], marker="o", label="Single ages", color=COLOURS[2])
        coverage.plot(
            table["total_coverage"], marker="s", ls="--", label="All ages", color=COLOURS[3]
        )
        coverage.axhline(result.level, color=GREY, linestyle=":", label="Nominal")
        coverage.set(title="Coverage", xlabel="Horizon, years", ylim=(0, 1.03))
        coverage.set_ylabel(f"Outcomes within the {result.level:.0%} interval")
        for axis in (paths, errors, coverage):
            axis.axhline(0, color=GREY, linewidth=0.8)
            axis.yaxis.set_major_formatter(PercentFormatter(1))
            axis.legend()
            whole_ticks(axis.xaxis)
    return figure


def plot_percentiles(forecasts: pd.DataFrame, synthetic: bool) -> Figure:
    """A panel a model: the share of yearly totals in each tenth of its forecasts, by sex."""
    models = list(forecasts.groupby("model", sort=False))
    columns, edges = min(len(models), 3), np.linspace(0, 1, 11)
    title = (
        "Where the actual deaths fell among each model's paths. Honest intervals give level bars"
    )
    shape = (-(-len(models) // columns), columns)
    with chart(title, *shape, synthetic, sharey=True) as (figure, axes):
        for axis, (model, rows) in zip(axes.flat, models, strict=False):
            sexes = list(rows.groupby("sex", sort=False))
            width = 0.09 / len(sexes)
            for i, (sex, own) in enumerate(sexes):
                shares = np.histogram(own["percentile"], edges)[0] / len(own)
                style = {"color": SEX_STYLES[str(sex)]["color"], "hatch": "///" * i, "ec": "white"}
                left = edges[:-1] + 0.005 + i * width
                axis.bar(left, shares, width, align="edge", label=sex, lw=0, **style)
            axis.axhline(0.1, color=GREY, linestyle=":")
            axis.set(title=plain(str(model)), xlabel="Percentile (low: fewer deaths than forecast)")
            for each in (axis.xaxis, axis.yaxis):
                each.set_major_formatter(PercentFormatter(1, decimals=0))
        for axis in axes.flat[len(models) :]:
            axis.remove()
        for axis in axes[:, 0]:
            axis.set_ylabel("Share of yearly totals")
        axes[0, 0].legend()
    return figure
