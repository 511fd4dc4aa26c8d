"""The excess of the shock years."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..tables.excess import Excess
from .style import COLOURS, GREY, SEX_STYLES, chart, whole_ticks

_FIRST_AGE, _AGE, _YEARS_AHEAD = 40, 75, 15
_DASHES = ("-", "--", ":", "-.")


def plot_excess(excess: Excess) -> Figure:
    """A panel by age for each sex, and one by year that goes on into the future."""
    shown = excess.ages >= min(_FIRST_AGE, excess.ages[len(excess.ages) // 2])
    place, last = int(np.abs(excess.ages - _AGE).argmin()), int(excess.years[-1])
    years = range(int(excess.years[0]), last + _YEARS_AHEAD + 1)
    columns, latest = len(excess.sexes) + 1, slice(-len(COLOURS), None)
    with chart("Excess over the trend", 1, columns, excess.synthetic, sharey=True) as (
        figure,
        axes,
    ):
        *by_age, by_year = axes[0]
        for i, (sex, axis) in enumerate(zip(excess.sexes, by_age, strict=True)):
            rows = zip(excess.years[latest], excess.ratios[i, latest], strict=True)
            for k, (year, ratios) in enumerate(rows):
                style = {"ls": _DASHES[k % len(_DASHES)], "lw": 2 if year == last else 1}
                axis.plot(excess.ages[shown], ratios[shown] - 1, label=str(year), **style)
            axis.set(title=sex.capitalize(), xlabel="Age")
            by_year.plot(
                years, excess.factors(years)[i, :, place] - 1, label=sex, **SEX_STYLES[sex]
            )
        by_year.axvline(last, color=GREY, linestyle=":", linewidth=0.8)
        by_year.set(title=f"At age {excess.ages[place]}, and as assumed", xlabel="Year")
        for axis in axes[0]:
            axis.axhline(0, color=GREY, linewidth=0.8)
            whole_ticks(axis.xaxis)
        by_age[0].yaxis.set_major_formatter(PercentFormatter(1))
        by_age[0].legend(ncols=2)
        by_year.legend()
    return figure
