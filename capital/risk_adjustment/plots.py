"""The charts of the risk adjustment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.special import ndtri

from hmd_loaders.base import pd
from mortality.plots.style import COLOURS, GREY, chart, money_axis, whole_ticks

from ..simulation.sample import MOST_SCENARIOS
from .adjustment import CHART_LEVELS, MEASURES, RiskAdjustment, by_confidence
from .techniques import LABELS, TechniqueComparison, disclosures, level_text
from .volatility import ALL_AGES, VolatilityEstimate

_BOUNDS: dict[Any, dict[str, Any]] = {
    "lower-bound": {"label": "Lower bound", "color": COLOURS[0], "linestyle": "-"},
    "upper-bound": {"label": "Upper bound", "color": COLOURS[1], "linestyle": "--"},
}
_SIMULATED = {"label": "Simulation ± 2 errors", "color": "black", "fmt": "o", "markersize": 3}
_AMOUNT = "Risk adjustment"
_VARIED = {
    "confidence": "Confidence",
    "horizon": "Horizon (years)",
    "volatility_factor": "Multiple of the volatility",
}
_SHOCKS = {
    "surrender": "ln remain rate",
    "longevity": "ln(observed / expected survival)",
    "mortality": "ln(actual / expected deaths)",
}


def plot_bounds(adjustment: RiskAdjustment) -> Figure:
    risk, found = adjustment.risk, by_confidence(adjustment)
    title = f"{risk.name.capitalize()} risk: the bounds and the simulation"
    title += f", from its first {MOST_SCENARIOS:,} scenarios" * (
        adjustment.scenarios > MOST_SCENARIOS
    )
    with chart(title, 1, 2, risk.synthetic, height=3.2, sharey=True) as (figure, axes):
        for axis, measure in zip(axes[0], MEASURES, strict=True):
            for technique, style in _BOUNDS.items():
                axis.plot(CHART_LEVELS, [each.value for each in found[measure, technique]], **style)
            values, errors = np.array(found[measure, "simulated"]).T
            axis.errorbar(CHART_LEVELS, values, 2 * errors, **_SIMULATED)
            axis.set(title=f"By {measure.replace('-', ' ')}", xlabel="Confidence")
            axis.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        money_axis(axes[0, 0].yaxis, _AMOUNT)
        axes[0, 0].legend()
    return figure


def plot_techniques(comparison: TechniqueComparison) -> Figure:
    risk, rows = comparison.adjustment.risk, disclosures(comparison)
    title = f"{risk.name.capitalize()} risk by technique, with confidence levels in its own model"
    with chart(title, 1, 1, risk.synthetic) as (figure, axes):
        axis, (amounts, errors) = axes[0, 0], np.array(list(comparison.amounts.values())).T
        bars = axis.barh([LABELS[name] for name in rows], amounts, 0.6, xerr=2 * errors)
        axis.bar_label(bars, [level_text(r["confidence_level"]) for r in rows.values()], padding=4)
        axis.invert_yaxis()
        axis.margins(x=0.1)
        axis.grid(False, axis="y")
        money_axis(axis.xaxis, f"{_AMOUNT} ± 2 standard errors")
    return figure


def plot_release(name: str, release: "pd.DataFrame", synthetic: bool) -> Figure:
    with chart(f"The release by year: {name}", 1, 2, synthetic) as (figure, axes):
        held, released = axes[0]
        held.plot(np.arange(len(release) + 1), [*release["opening"], 0])
        held.set(title="Held", xlabel="Years from now")
        released.bar(release.index, release["release"])
        released.set(title="Released", xlabel="Year")
        money_axis(held.yaxis, _AMOUNT)
        money_axis(released.yaxis, "Release")
        whole_ticks(held.xaxis, released.xaxis)
    return figure


def plot_sensitivities(name: str, frames: Mapping[str, "pd.DataFrame"], synthetic: bool) -> Figure:
    title = f"Sensitivities: {name}"
    with chart(title, 1, len(frames), synthetic, sharey=True) as (figure, axes):
        for axis, (varied, unordered) in zip(axes[0], frames.items(), strict=True):
            frame = unordered.sort_index()
            for technique, style in _BOUNDS.items() if "lower_bound" in frame else ():
                axis.plot(frame[technique.replace("-", "_")], marker=".", **style)
            if len(drawn := frame[~frame["technique"].isin(_BOUNDS)]):
                errors = 2 * drawn["standard_error"]
                axis.errorbar(drawn.index, drawn["amount"], errors, **_SIMULATED)
            axis.set_xlabel(_VARIED[varied])
            if varied == "confidence":
                axis.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
                axis.xaxis.set_major_formatter(lambda level, _: f"{level * 100:g}%")
            if varied == "horizon":
                whole_ticks(axis.xaxis)
        money_axis(axes[0, 0].yaxis, _AMOUNT)
        fullest = max(axes[0], key=lambda axis: len(axis.containers))
        axes[0, 1].legend(*fullest.get_legend_handles_labels())
    return figure


def plot_shocks(estimate: VolatilityEstimate) -> Figure:
    what = _SHOCKS[estimate.risk]
    what = what if estimate.model == "lognormal" else f"Yearly change in {what}"
    title = f"{estimate.risk.capitalize()} history against the normal distribution"
    with chart(title, len(estimate.shocks), 2, estimate.synthetic) as (figure, axes):
        for (histogram, qq), (label, shocks) in zip(axes, estimate.shocks.items(), strict=True):
            values, ages = np.sort(shocks.values), "" if label == ALL_AGES else f", ages {label}"
            mean, sd, count = values.mean(), values.std(ddof=1), len(values)
            _, edges, _ = histogram.hist(values, "sturges", color=COLOURS[5], edgecolor="white")
            z = np.linspace(-3.5, 3.5, 141)
            if sd > 1e-12:
                density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / sd
                histogram.plot(mean + sd * z, count * np.ptp(edges[:2]) * density, color="black")
            histogram.set(title=f"Histogram and normal curve{ages}", xlabel=what, ylabel="Count")
            histogram.xaxis.set_major_locator(MaxNLocator(6))
            whole_ticks(histogram.yaxis)
            normal = ndtri((np.arange(count) + 0.625) / (count + 0.25))
            qq.plot(normal, mean + sd * normal, color=GREY, linewidth=1)
            qq.plot(normal, values, "o", markersize=3, color=COLOURS[0])
            qq.set(title=f"Q-Q plot{ages}", xlabel="Standard normal quantile", ylabel=what)
    return figure
