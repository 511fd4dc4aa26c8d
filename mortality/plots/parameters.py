"""A fit's parameters, with their intervals where there are draws."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..models.model import Fit
from .style import GREY, SEX_STYLES, chart, whole_ticks

_AXES = {"age": "Age", "year": "Year", "cohort": "Year of birth"}


def plot_parameters(fit: Fit, frame: pd.DataFrame, interval: str = "") -> Figure:
    """``frame`` is ``Fit.to_frame``, with ``lower`` and ``upper`` if there is an ``interval``."""
    # Time itself says nothing, and nor does a loading that is the same at every age.
    clocks = [term.name for term in fit.predictor.terms if term.role == "time"]
    grouped = frame.groupby("parameter", sort=False)
    panels = [part for name, part in grouped if np.ptp(part["value"]) and name not in clocks]
    columns = 2 if len(panels) in (2, 4) else min(len(panels), 3)
    rows = -(-len(panels) // columns)
    title = f"Parameters of {fit.model.name}, {fit.data.name}"
    title += f", with {interval} intervals" if interval else ""
    with chart(title, rows, columns, fit.data.synthetic) as (figure, axes):
        for axis, panel in zip(axes.flat, panels, strict=False):
            for sex, part in panel.groupby("sex", sort=False):
                style = SEX_STYLES[str(sex)]
                line = _with_breaks(part)
                axis.plot(line.index, line["value"], label=sex, linewidth=1.2, **style)
                if interval:
                    bounds = (line["lower"], line["upper"])
                    axis.fill_between(line.index, *bounds, color=style["color"], alpha=0.25, lw=0)
            axis.set(xlabel=_AXES[panel["by"].iloc[0]], ylabel=panel["parameter"].iloc[0])
            whole_ticks(axis.xaxis)
        for axis in axes.flat[len(panels) :]:
            axis.remove()
        axes[0, 0].legend()
    return figure


def plot_parts(fit: Fit, frame: pd.DataFrame) -> Figure:
    """``frame`` is ``HiddenStates.parts``."""
    panels = [part for _, part in frame.groupby(["part", "age"], sort=False, dropna=False)]
    columns, last = min(len(panels), 3), fit.data.years[-1]
    title = f"Parts of {fit.model.name}, {fit.data.name}, with 90% bands"
    with chart(title, -(-len(panels) // columns), columns, fit.data.synthetic) as (figure, axes):
        for axis, panel in zip(axes.flat, panels, strict=False):
            for sex, part in panel.groupby("sex", sort=False):
                style = SEX_STYLES[str(sex)]
                line = _with_breaks(part)
                axis.plot(line.index, line["value"], label=sex, linewidth=1.2, **style)
                bounds = (line["value"] + z * line["standard_error"] for z in (-1.645, 1.645))
                axis.fill_between(line.index, *bounds, color=style["color"], alpha=0.2, lw=0)
            name, age, by = (panel[key].iloc[0] for key in ("part", "age", "by"))
            title = name.capitalize() + ("" if pd.isna(age) else f" at age {age}")
            axis.set(title=title, xlabel=_AXES[by], ylabel="Log rate" if by == "age" else None)
            if by != "age":
                axis.axhline(0, color=GREY, linewidth=0.8)
                axis.yaxis.set_major_formatter(PercentFormatter(1))
            if by == "year" and panel["at"].max() > last:
                axis.axvline(last, color=GREY, linestyle=":", linewidth=0.8)
            whole_ticks(axis.xaxis)
        for axis in axes.flat[len(panels) :]:
            axis.remove()
        axes[0, 0].legend()
    return figure


def _with_breaks(part: pd.DataFrame) -> pd.DataFrame:
    """Shock years have no value, and show as a break in the line."""
    return part.set_index("at").reindex(range(part["at"].min(), part["at"].max() + 1))
