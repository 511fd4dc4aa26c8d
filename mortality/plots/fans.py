"""Fan charts of projected mortality and life expectancy."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from hmd_loaders.base import Floats

from ..projection.fans import FAN_BANDS, Fans
from .style import GREY, SEX_STYLES, chart, whole_ticks


def plot_fans(found: Fans) -> Figure:
    """For each sex: μ at ``ages`` with the crude rates, and life expectancy at the first."""
    projection, ages = found.projection, found.ages
    data = projection.fit.observed
    title = f"Projection of {projection.fit.model.name}, {data.name}"
    shape = (2, len(projection.sexes))
    with chart(title, *shape, projection.synthetic, height=3, sharey="row") as (figure, axes):
        for i, sex in enumerate(projection.sexes):
            fans = found.by_sex[sex]
            rates, expectancy = axes[:, i]
            for age in ages:
                fan: Any = fans.loc[("force", age)]
                _fan(rates, fan, sex)
                end = (fan.index[-1], fan["best_estimate"].iloc[-1])
                rates.annotate(f"age {age}", end, (3, 0), textcoords="offset points", va="center")
                if age <= data.ages[-1]:
                    rates.plot(data.years, _crude(data, i, age), ".", color=GREY, markersize=3)
            rates.set(title=sex.capitalize(), xlabel="Year", yscale="log")
            rates.set_xlim(right=end[0] + 0.14 * (end[0] - data.years[0]))
            rates.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
            rates.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            rates.yaxis.set_minor_formatter(NullFormatter())
            _fan(expectancy, fans.loc[("life_expectancy", ages[0])], sex)
            expectancy.set_xlabel("Year")
            expectancy.legend(loc="upper left")
            whole_ticks(rates.xaxis, expectancy.xaxis)
        axes[0, 0].set_ylabel("Force of mortality, a year (dots: observed)")
        axes[1, 0].set_ylabel(f"Period life expectancy at {ages[0]}, years")
    return figure


def _fan(axis: Any, fan: Any, sex: str) -> None:
    colour = SEX_STYLES[sex]["color"]
    for opacity, (low, high) in zip((0.12, 0.22, 0.35), FAN_BANDS, strict=True):
        label = f"{high - low:.0%} of paths"
        axis.fill_between(
            fan.index, fan[low], fan[high], color=colour, alpha=opacity, lw=0, label=label
        )
    axis.plot(fan["best_estimate"], color=colour, linewidth=1.2, label="Best estimate")


def _crude(data: Any, sex: int, age: int) -> Floats:
    cell = (sex, age - data.ages[0])
    seen = data.usable[cell] & (data.deaths[cell] > 0)
    return np.where(seen, data.deaths[cell], np.nan) / np.where(seen, data.exposures[cell], 1)
