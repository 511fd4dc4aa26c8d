"""The charts of an experience analysis."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

from hmd_loaders.base import pd, plain
from mortality.plots.style import COLOURS, GREY, chart, whole_ticks

from .ratios import MEASURES, SUMS, ratios
from .results import ExperienceAnalysis, sums_of

# An age is drawn if the fitted basis gives it so many deaths, and a column's commonest values.
_FEWEST_FITTED, _MOST_VALUES = 0.5, 20


def plot_rates(analysis: ExperienceAnalysis) -> Figure:
    sexes = list(sums_of(analysis).cells.groupby("sex", observed=True))
    title = "Crude mortality by age, against the standard and the fitted basis"
    shared: dict[str, Any] = {"sharex": True, "sharey": "row", "height_ratios": [2, 1]}
    with chart(title, 2, len(sexes), analysis.synthetic, 2.4, **shared) as (figure, axes):
        for (sex, cells), (rates, residuals) in zip(sexes, axes.T, strict=True):
            ages = ratios(cells.groupby("age")[list(SUMS)].sum(), False)
            ages = ages[ages["lives.fitted"] >= min(_FEWEST_FITTED, ages["lives.fitted"].max())]
            standard, dying = ages["lives.expected"] / ages["exposure"], ages["lives.actual"] > 0
            bounds = ((ages[f"lives.{x}"] * standard)[dying] for x in ("lower", "upper"))
            rates.vlines(ages.index[dying], *bounds, color=COLOURS[5], label="90% interval")
            crude = (ages["lives.ratio"] * standard)[dying]
            rates.plot(crude, "o", color="black", markersize=3, label="Crude")
            rates.plot(standard, color=GREY, linestyle="--", label="Standard")
            rates.plot(ages["lives.fitted"] / ages["exposure"], color=COLOURS[1], label="Fitted")
            rates.set(title=str(sex).capitalize(), yscale="log")
            rates.yaxis.set(major_locator=LogLocator(subs=(1, 3)), minor_formatter=NullFormatter())
            rates.yaxis.set_major_formatter("{x:g}")
            residuals.bar(ages.index, ages["lives.residual"], color=COLOURS[0])
            for height in (-2, 2):
                residuals.axhline(height, color=GREY, linestyle=":")
            residuals.set(xlabel="Age")
            whole_ticks(residuals.xaxis)
        axes[0, 0].set(ylabel="Force of mortality")
        axes[1, 0].set(ylabel="Pearson residual")
        axes[0, 0].legend()
    return figure


def plot_ratios(analysis: ExperienceAnalysis) -> Figure:
    keys = ["age", *["year"] * sums_of(analysis).window.dated, *sums_of(analysis).groups]
    rows, title = -(-len(keys) // 2), "Actual over expected deaths, with 90% intervals"
    with chart(title, rows, min(len(keys), 2), analysis.synthetic) as (figure, axes):
        for key, panel in zip(keys, axes.flat, strict=False):
            _draw_ratios(panel, analysis.to_frame(key), key)
        for panel in axes.flat[len(keys) :]:
            panel.remove()
        figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


def _draw_ratios(panel: Any, frame: "pd.DataFrame", key: str) -> None:
    # A group with next to no deaths would set the scale.
    fitted = frame["lives.fitted"]
    frame = frame[(fitted >= min(2, fitted.max())) & (fitted.rank(ascending=False) <= _MOST_VALUES)]
    measures = [x for x in MEASURES if f"{x}.ratio" in frame]
    for i, (measure, colour, marker) in enumerate(zip(measures, COLOURS, "os", strict=False)):
        places = np.arange(len(frame)) + 0.3 * (i - (len(measures) - 1) / 2)
        own = frame.filter(like=f"{measure}.").rename(columns=lambda x: x.split(".")[1])
        panel.vlines(places, own["lower"], own["upper"], color=colour)
        panel.plot(places, own["ratio"], marker, color=colour, ms=4, label=f"By {measure}")
        fitted, label = own["fitted"] / own["expected"], None if i < len(measures) - 1 else "Fitted"
        panel.plot(places, fitted, "_", color="black", ms=9, label=label)
    panel.axhline(1, color=GREY, linewidth=0.8)
    names = [textwrap.shorten(plain(str(x)), 24, placeholder="…") for x in frame.index]
    slanted = {"rotation": 35, "ha": "right"} if sum(map(len, names)) > 32 else {}
    panel.set_xticks(range(len(frame)), names, **slanted)
    panel.set_title(f"By {plain(key)}")
    panel.yaxis.set_major_formatter(PercentFormatter(1))
