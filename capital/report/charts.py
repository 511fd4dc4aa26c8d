"""The charts that a report adds to those of the results. Each loads Matplotlib as it draws."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from hmd_loaders.base import Figure, pd, plain

from ..inputs import Basis, Curve
from ..scr.value_at_risk import ValueAtRisk, shorter_runs, some_losses
from ..simulation.sample import MOST_SCENARIOS
from .basis_tables import VARS

# Lines and bars differ in more than colour.
_DASHES = ("-", "--", ":", "-.")
_HATCHES = ("", "///", "xxx")
_LONGEST_NAME = 40
# Each bar's amount and standard error, by series and then by label.
Bars = Mapping[str, Mapping[str, tuple[float, float]]]


def plot_basis(basis: Basis | None, curve: Curve, flows: "pd.DataFrame", synthetic: bool) -> Figure:
    """The first year's mortality, the spot rates, and the expected cash flows by year."""
    from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

    from mortality.plots.style import COLOURS, SEX_STYLES, chart, money_axis, whole_ticks

    title = "The basis of the best estimate"
    with chart(title, 1, 3 if basis else 2, synthetic, 2.7) as (figure, axes):
        spot, paid = axes[0, -2:]
        if basis:
            for sex in basis.sexes:
                q = basis.to_frame(sex)[basis.valued_from]
                axes[0, 0].plot(q[q > 0], label=sex, **SEX_STYLES[sex])
            axes[0, 0].set(xlabel="Age", ylabel="Chance of death in the first year", yscale="log")
            axes[0, 0].yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes[0, 0].yaxis.set_minor_formatter(NullFormatter())
            axes[0, 0].minorticks_off()
            axes[0, 0].legend()
        yearly = flows.groupby(flows["time"].astype(int))["cash_flow"].sum()
        rates = curve.to_frame(max([1, *yearly.index]))["spot_rate"]
        spot.plot(rates, color=COLOURS[2], marker="o" if len(rates) == 1 else None)
        spot.set(xlabel="Maturity, years", ylabel="Spot rate, a year")
        spot.set_ylim(min(rates.min() - 0.002, 0), max(rates.max() + 0.005, 0))
        spot.yaxis.set_major_formatter(PercentFormatter(1))
        years = np.arange(max([0, *yearly.index]) + 2)
        paid.stairs(yearly.reindex(years[:-1], fill_value=0), years, fill=True)
        paid.set_xlabel("Years from now")
        money_axis(paid.yaxis, "Net income" if "net_income" in flows else "Benefits less premiums")
        whole_ticks(spot.xaxis, paid.xaxis)
    return figure


def plot_losses(simulated: Mapping[str, ValueAtRisk], synthetic: bool) -> Figure:
    """Each VaR's losses, with the whole run's SCR and expected shortfall."""
    from matplotlib.ticker import PercentFormatter

    from mortality.plots.style import COLOURS, GREY, chart, money_axis

    with chart("Simulated losses", 1, len(simulated), synthetic) as (figure, axes):
        for axis, (key, var) in zip(axes[0], simulated.items(), strict=True):
            losses = some_losses(var, None, slice(MOST_SCENARIOS))
            counts, edges = np.histogram(losses[~np.isnan(losses)], 60)
            axis.stairs(counts / counts.sum(), edges, fill=True, color=COLOURS[5])
            axis.axvline(var.total.mean_loss, color=GREY, linewidth=1, label="Mean")
            axis.axvline(
                var.scr, color=COLOURS[1], ls="--", label=f"{var.confidence * 100:g}%: SCR"
            )
            axis.axvline(var.expected_shortfall, color="black", ls=":", label="Exp. shortfall")
            first = f", first {len(losses):,} scenarios" * (len(losses) < var.scenarios)
            axis.set_title(VARS[key] + first, pad=20)
            axis.set_ylabel("Share of scenarios in each bin")
            axis.yaxis.set_major_formatter(PercentFormatter(1))
            axis.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
            money_axis(axis.xaxis, "Loss")
    return figure


def plot_convergence(simulated: Mapping[str, ValueAtRisk], synthetic: bool) -> Figure:
    """Each SCR from shorter runs and from the whole one, as it comes and less its bias."""
    from mortality.plots.style import GREY, chart, money_axis

    title = "The SCR of shorter runs, ± 2 standard errors"
    with chart(title, 1, len(simulated), synthetic, 2.6) as (figure, axes):
        for axis, (key, var) in zip(axes[0], simulated.items(), strict=True):
            found = shorter_runs(var)
            scr, error, bias = np.array(
                [(x.scr, x.standard_error, x.bias) for x in found.values()]
            ).T
            style = {"marker": "o", "markersize": 4}
            axis.errorbar(
                list(found), scr - bias, 2 * error, capsize=3, label="Less its bias", **style
            )
            axis.plot(
                list(found), scr, ls="none", color=GREY, mfc="white", label="With its bias", **style
            )
            axis.axhline(var.scr, color=GREY, linestyle=":", label="Reported")
            axis.set(title=VARS[key], xlabel="Scenarios", xscale="log")
            ticks = list(found)[:: -2 if len(found) > 5 else -1]
            axis.set_xticks(ticks, [f"{count:,}" for count in ticks])
            axis.minorticks_off()
            money_axis(axis.yaxis, "SCR")
        figure.legend(*axis.get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


def plot_bars(title: str, what: str, panels: Mapping[str, Bars], synthetic: bool) -> Figure:
    """A panel of grouped bars for each of ``panels``. Whiskers are two standard errors."""
    from mortality.plots.style import COLOURS, chart, money_axis

    most = max(sum(map(len, bars.values())) for bars in panels.values())
    with chart(title, 1, len(panels), synthetic, 1.3 + 0.13 * most) as (figure, axes):
        for axis, (name, bars) in zip(axes[0], panels.items(), strict=True):
            labels = list(dict.fromkeys(label for series in bars.values() for label in series))
            width = 0.8 / len(bars)
            for i, (series, values) in enumerate(bars.items()):
                places = np.array([labels.index(x) for x in values]) - 0.4 + (i + 0.5) * width
                amounts, errors = np.array(list(values.values())).T
                style = {"color": COLOURS[i], "hatch": _HATCHES[i], "edgecolor": "white"}
                whiskers = 2 * errors if errors.any() else None
                axis.barh(places, amounts, width, xerr=whiskers, label=series, lw=0, **style)
            axis.set_yticks(range(len(labels)), list(map(_name, labels)))
            axis.set(ylabel=name, ylim=(len(labels) - 0.5, -0.5))
            axis.grid(False, axis="y")
            money_axis(axis.xaxis, what)
        if len(bars) > 1:
            figure.legend(*axis.get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


def plot_run_off(title: str, panels: Mapping[str, Mapping[str, Any]], synthetic: bool) -> Figure:
    """A panel of amounts by time for each of ``panels``."""
    from mortality.plots.style import chart, money_axis, whole_ticks

    with chart(title, 1, len(panels), synthetic, 2.4) as (figure, axes):
        for axis, (what, lines) in zip(axes[0], panels.items(), strict=True):
            for (label, amounts), dashes in zip(lines.items(), _DASHES, strict=False):
                axis.plot(amounts, ls=dashes, label=label, marker="o" if len(amounts) < 3 else None)
            axis.set_xlabel("Years from now")
            axis.legend()
            whole_ticks(axis.xaxis)
            money_axis(axis.yaxis, what)
    return figure


def _name(text: str) -> str:
    """Short enough to leave room for the bars. The tables have it in full."""
    text = plain(text)
    half = _LONGEST_NAME // 2
    return textwrap.fill(
        text if len(text) <= _LONGEST_NAME else f"{text[:half]}…{text[-half:]}", 24
    )
