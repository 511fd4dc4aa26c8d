"""Deviance residuals."""

import numpy as np
from matplotlib.figure import Figure

from ..validation.diagnostics import Diagnostics, residual_grid
from .style import GREY, SEX_STYLES, chart, whole_ticks


def plot_residuals(diagnostics: Diagnostics) -> Figure:
    """A heat map for each sex, and below them the mean residual by age, year and cohort."""
    fit, data = diagnostics.fit, diagnostics.fit.data
    years = np.arange(data.years[0], data.years[-1] + 1)
    grid = np.full((*data.deaths.shape[:2], len(years)), np.nan)
    grid[..., data.years - years[0]] = residual_grid(fit)
    limit = max(3.0, float(np.nanquantile(np.abs(grid), 0.98)))
    extent = (years[0] - 0.5, years[-1] + 0.5, data.ages[0] - 0.5, data.ages[-1] + 0.5)
    title = f"Deviance residuals of {fit.model.name}, {data.name}"
    with chart(title, 2, 1, data.synthetic, height=3) as (figure, placeholders):
        layout = placeholders[0, 0].get_gridspec()
        layout.set_height_ratios([3, 2])
        for axis in placeholders.flat:
            axis.remove()
        maps = layout[0].subgridspec(1, len(data.sexes)).subplots(squeeze=False)[0]
        for axis, sex, values in zip(maps, data.sexes, grid, strict=True):
            image = axis.imshow(
                values,
                cmap="RdBu_r",
                vmin=-limit,
                vmax=limit,
                extent=extent,
                origin="lower",
                aspect="auto",
                interpolation="nearest",
            )
            axis.set(title=sex.capitalize(), xlabel="Year", ylabel="Age", facecolor="#bbbbbb")
            axis.grid(False)
            whole_ticks(axis.xaxis, axis.yaxis)
        figure.colorbar(
            image, ax=maps, extend="both", label="Residual (red: more deaths than fitted)"
        )

        margins = layout[1].subgridspec(1, 3).subplots(sharey=True)
        for axis, by in zip(margins, ("age", "year", "cohort"), strict=True):
            means = diagnostics.residuals(by)["mean"]  # type: ignore[arg-type]
            for sex in data.sexes:
                axis.plot(means[sex], label=sex, linewidth=1, **SEX_STYLES[sex])
            axis.axhline(0, color=GREY, linewidth=0.8)
            axis.set_xlabel("Year of birth" if by == "cohort" else by.capitalize())
            whole_ticks(axis.xaxis)
        margins[0].set_ylabel("Mean residual")
        margins[0].legend()
    return figure
