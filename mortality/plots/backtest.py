"""A backtest of the forecasts."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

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
