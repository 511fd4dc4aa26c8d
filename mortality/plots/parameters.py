"""A fit's parameters, with their intervals where there are draws."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..models.fit import Fit
from .style import SEX_STYLES, chart, whole_ticks

_AXES = {"age": "Age", "year": "Year", "cohort": "Year of birth"}


def plot_parameters(fit: Fit, frame: pd.DataFrame, interval: str = "") -> Figure:
    """``frame`` is ``Fit.to_frame``, with ``lower`` and ``upper`` if there is an ``interval``."""
    # A loading that is the same at every age says nothing.
    panels = [part for _, part in frame.groupby("parameter", sort=False) if np.ptp(part["value"])]
    columns = 2 if len(panels) in (2, 4) else min(len(panels), 3)
    rows = -(-len(panels) // columns)
    title = f"Parameters of {fit.model.name}, {fit.data.name}"
    title += f", with {interval} intervals" if interval else ""
    with chart(title, rows, columns, fit.data.synthetic) as (figure, axes):
        for axis, panel in zip(axes.flat, panels, strict=False):
            for sex, part in panel.groupby("sex", sort=False):
                style = SEX_STYLES[str(sex)]
                # Shock years have no value, and show as a break in the line.
                line = part.set_index("at").reindex(range(part["at"].min(), part["at"].max() + 1))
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
