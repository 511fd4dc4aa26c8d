"""Charts of the demographic profit."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hmd_loaders.base import Floats, pd
from mortality.plots.style import COLOURS, GREY, chart, money_axis, whole_ticks

from .profit import ProfitDistribution

_PROFITS = {"local_gaap": "Local GAAP", "idiosyncratic": "Market-consistent, idiosyncratic"}
_LINES = ("-", "--", ":", "-.")
_MARKERS = "osD^"


class Simulated(NamedTuple):
    """A simulated profit in its first scenarios, and the SCR from all of them."""

    profits: Floats
    scr: float
    standard_error: float


def plot_sums_at_risk(by_year: "pd.DataFrame", synthetic: bool) -> Figure:
    with chart("Sums at risk and provisions by policy year", 1, 2, synthetic) as (figure, axes):
        at_risk, held = axes[0]
        labels = ("Local GAAP", "Market-consistent")
        _lines(at_risk, by_year, dict(zip((f"{k}_at_risk" for k in _PROFITS), labels, strict=True)))
        _lines(held, by_year, {"reserve": "Local reserve", "best_estimate": "Best estimate"})
        _by_year(at_risk, "Sum at risk: the loss if every life died")
        _by_year(held, "Provision at the year's end")
        at_risk.legend()
        held.legend()
    return figure


def plot_moments(by_year: "pd.DataFrame", synthetic: bool) -> Figure:
    moments = {"mean": "Mean", "sd": "Standard deviation", "skewness": "Skewness"}
    with chart("Moments of the demographic profit", 1, 3, synthetic) as (figure, axes):
        for ax, (key, title) in zip(axes[0], moments.items(), strict=True):
            _lines(ax, by_year, {f"{name}_{key}": label for name, label in _PROFITS.items()})
            _by_year(ax, title, money=key != "skewness")
        # The last few lives of an annuity would flatten every earlier year.
        if by_year["idiosyncratic_skewness"].abs().max() > 10:
            axes[0, 2].set_yscale("symlog", linthresh=1)
            axes[0, 2].set_ylabel("Skewness (logarithmic beyond ±1)")
            axes[0, 2].yaxis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))
        figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def plot_scr(
    by_year: "pd.DataFrame",
    exact: Mapping[str, Mapping[int, float]],
    simulated: Mapping[str, Mapping[int, Simulated]],
    synthetic: bool,
) -> Figure:
    """``exact`` has each profit's SCR by year, and ``simulated`` the other risks by label."""
    panels = len(exact) + bool(simulated)
    with chart("SCR by policy year", 1, panels, synthetic, 3.6) as (figure, axes):
        for ax, name in zip(axes[0], exact, strict=False):
            labels = {f"{name}_skewness_corrected": "Skewness-corrected", f"{name}_qis2": "QIS2"}
            _lines(ax, by_year, labels)
            ax.plot(*zip(*exact[name].items(), strict=True), "ko", markersize=4, label="Exact")
            _by_year(ax, _PROFITS[name])
        for i, (label, profits) in enumerate(simulated.items()):
            scr, error = np.array([(p.scr, p.standard_error) for p in profits.values()]).T
            # A line across years that were not simulated would show figures that nobody found.
            line = _LINES[i] if max(profits) - min(profits) < len(profits) else "none"
            style = {"marker": _MARKERS[i], "linestyle": line, "color": COLOURS[i + 2]}
            axes[0, -1].errorbar(list(profits), scr, 2 * error, label=label, markersize=4, **style)
            _by_year(axes[0, -1], "Simulated, ± 2 standard errors")
        for ax in axes[0]:
            ax.legend(loc="upper left", bbox_to_anchor=(0, -0.2), fontsize=8, borderaxespad=0)
    return figure


def plot_distributions(
    exact: Mapping[str, Mapping[int, ProfitDistribution]],
    simulated: Mapping[str, Mapping[int, Simulated]],
    years: Sequence[int],
    synthetic: bool,
) -> Figure:
    """A row for each profit, and a column for the first, the middle and the last of ``years``."""
    years = sorted({years[0], years[(len(years) - 1) // 2], years[-1]})
    labels = {"local_gaap": "Local GAAP", "idiosyncratic": "Idiosyncratic"}
    named = {labels[key]: profits for key, profits in exact.items()}
    rows: list[tuple[str, Any]] = [*named.items(), *simulated.items()]
    title = "Distributions of the profit. The dashed line marks minus the SCR"
    with chart(title, len(rows), len(years), synthetic, 1.9) as (figure, axes):
        for i, (label, profits) in enumerate(rows):
            for ax, year in zip(axes[i], years, strict=True):
                _distribution(ax, profits[year], COLOURS[i])
                ax.set_title(f"{label}\nyear {year}", fontsize=9)
    return figure


def _distribution(ax: Any, profit: ProfitDistribution | Simulated, colour: str) -> None:
    ax.set_ylabel("Chance of each bin")
    money_axis(ax.xaxis, "Profit")
    if isinstance(profit, ProfitDistribution):
        frame, certain = profit.to_frame(80), profit.sd == 0
        chances, edges = frame["chance"].to_numpy(), np.append(frame["lower"], frame["upper"].max())
    else:
        counts, edges = np.histogram(profit.profits, 50)
        chances, certain = counts / len(profit.profits), np.ptp(profit.profits) == 0
    if certain:
        ax.text(0.5, 0.5, f"No risk: {0.0 - profit.scr:,.6g}", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
        return
    ax.stairs(chances, edges, fill=True, color=colour)
    ax.axvline(-profit.scr, color=GREY, linestyle="--")
    ax.xaxis.set_major_locator(MaxNLocator(4))


def _lines(ax: Any, by_year: "pd.DataFrame", labels: Mapping[str, str]) -> None:
    shown = {column: label for column, label in labels.items() if column in by_year}
    for style, (column, label) in zip(_LINES, shown.items(), strict=False):
        ax.plot(by_year[column], linestyle=style, marker="." * (len(by_year) < 3), label=label)


def _by_year(ax: Any, title: str, money: bool = True) -> None:
    ax.set(title=title, xlabel="Policy year", ylabel=title)
    whole_ticks(ax.xaxis)
    if ax.dataLim.width == 0:
        ax.set_xticks([ax.dataLim.x0])
    if money:
        money_axis(ax.yaxis, "Amount")
