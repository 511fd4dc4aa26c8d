"""Where a book's records do not bear out their period, or the basis that was fitted to them.

Each test has about one false alarm in a thousand, and ignores a miss too small to matter.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from hmd_loaders.base import TOML_LINE, Floats, InputError, pd, spans
from hmd_loaders.populations.data import SEXES
from mortality.tables.timeline import DAYS_A_YEAR

from ..inputs import Basis
from ..inputs.basis.effects import SEX, SIZE
from ..inputs.basis.experience import FEW_DEATHS
from .exposure import Exposure
from .form import named_columns
from .results import ExperienceAnalysis, by_single_age, fit_summary, sums_of
from .standard import cut_out_line
from .window import StudyWindow, day_of

_ERRORS, _CHANCE, _MISSING_DEATHS, _LONGEST_GAP = 3.3, 0.001, 7, 31
_FEWEST_FOR_A_YEAR, _PANDEMIC = 10, (2020, 2021)
# Of the power of the amount, and of a value's factor.
_STEEPEST, _WIDEST = 0.6, 2.5


def doubts(analysis: ExperienceAnalysis) -> Iterator[str]:
    """The warnings on a fit."""
    yield from _thin(analysis)
    yield from _by_year(analysis)
    yield from _by_age(analysis)
    yield from _by_size(analysis)
    yield from _by_column(analysis)


def gaps(exposure: Exposure, rates: Mapping[int, Floats], ratio: float) -> Iterator[str]:
    """Either end of the period that should have deaths and has none. A long one is refused."""
    records, window, died = exposure.records, exposure.window, exposure.died
    if not window.dated:
        return
    days = np.round(records.born[died] + records.exit[died] * DAYS_A_YEAR)
    first, last = day_of(days.min()), day_of(days.max())
    ends = {
        f"before {first}. If earlier deaths were removed from the file, start": (
            window.between(-np.inf, days.min())
        ),
        f"after {last}. If the file is older than the period's end, or deaths are reported late, "
        "end": window.between(days.max() + 1, np.inf),
    }
    for words, gap in ends.items():
        if (length := sum(each.end - each.start for each in gap.stretches)) <= _LONGEST_GAP:
            continue
        missing = ratio * replace(exposure, window=gap).integral(rates, records.sex).sum()
        doubt = (
            f"{records.place}: about {missing:,.0f} deaths were to be expected, and there is none, "
            f"{words} the period there"
        )
        if missing > 3 * _MISSING_DEATHS and length > DAYS_A_YEAR:
            raise InputError(f"{doubt}:{TOML_LINE}period = [{first}, {last}]")
        if missing > _MISSING_DEATHS:
            yield f"{doubt}. As it is, mortality comes out too low."


def check_amounts(exposure: Exposure, expected: Floats) -> None:
    """An administrator's system may show a pension that has stopped as 0."""
    records, died = exposure.records, exposure.died
    if records.amounts is None:
        return
    nothing = records.amounts == 0
    actual, usual = (
        np.count_nonzero(nothing & died),
        died.sum() * np.average(nothing, weights=expected),
    )
    if actual == died.sum() or actual > max(3 * usual + _MISSING_DEATHS, 0.02 * died.sum()):
        raise InputError(
            f"{records.place}: {actual:,} of the {died.sum():,} deaths have an amount of 0. Give "
            "each its last pension, or list that column under ignore."
        )


def doubts_on_period(window: StudyWindow, basis: Basis) -> Iterator[str]:
    """A small book's deaths cannot show a pandemic that its standard lacks."""
    model = None if basis.tables else basis.projection
    years = [x for x in _PANDEMIC if x in window.years and not (model and x < model.first_year)]
    if window.dated and years and not basis.synthetic:
        yield (
            f"The period takes in {spans(years)}, when the pandemic raised deaths. Unless the "
            "standard allows for that, the fitted basis keeps it for ever. To leave it out, set "
            f"{cut_out_line(window, years).strip()}."
        )


def _thin(analysis: ExperienceAnalysis) -> Iterator[str]:
    from scipy.special import chdtrc

    summary, deaths = fit_summary(analysis), analysis.to_frame(SEX)["lives.actual"]
    for row in summary["effects"]:
        name = row["value"] if row["effect"] == SEX else f"{row['effect']} {row['value']}".strip()
        pull = row["estimate"] * (1 / max(row["credibility"], 1e-9) - 1)
        if row["effect"] == SEX and name not in deaths:
            if name in analysis.experience.sexes:
                yield f"The records have no {name} lives, who therefore keep the standard's level."
        elif row["effect"] == SEX and deaths[name] < FEW_DEATHS:
            yield (
                f"The experience factor of {name} lives rests on {deaths[name]:g} deaths, so its "
                f"standard error is {row['standard_error']:.0%} of it."
            )
        if row["estimate"] ** 2 * summary["credibility_deaths"] > 6 and abs(pull) > 0.05:
            yield (
                f"The effect of {name} is far from the standard, and credibility pulls it back by "
                f"about {abs(pull):.0%}. Choose a nearer standard, or lower credibility_deaths."
            )
        far = _STEEPEST if row["effect"] == SIZE else np.log(_WIDEST)
        if row["effect"] != SEX and abs(row["estimate"]) > far:
            yield (
                f"The effect of {name} is larger than is usual among pensioners. Check that the "
                "column was not emptied or changed when a life died."
            )
    dispersion, free = summary["dispersion"], summary["dispersion_cells"] - len(SEXES)
    if dispersion and dispersion > 1.2 and chdtrc(free, dispersion * free) < _CHANCE:
        allows = "allow" if summary["used_dispersion"] > 1 else "do not allow"
        yield (
            f"Deaths vary {dispersion:.1f} times as much as independent ones would: lives may be "
            f"listed more than once, or years or ages may fit badly. The fit's errors {allows} for "
            f"that. Those of the ratios do not, and should be {dispersion**0.5:.1f} times as large."
        )


def _by_year(analysis: ExperienceAnalysis) -> Iterator[str]:
    if not sums_of(analysis).window.dated or len(years := analysis.to_frame("year")) < 2:
        return
    actual, fitted = (years[f"lives.{key}"] for key in ("actual", "fitted"))
    # The median is not moved by the odd years themselves.
    usual = fitted * (actual / fitted).median()
    high = (actual - usual > _ERRORS * np.sqrt(usual)) & (actual > 1.07 * usual)
    high &= (usual >= _FEWEST_FOR_A_YEAR) & (len(years) > 2)
    if high.any():
        excess = actual[high].sum() / usual[high].sum() - 1
        yield (
            f"The book had {excess:.0%} more deaths in {spans(years.index[high])} than its other "
            "years suggest, which raises the fitted basis. If that will not recur, list those days "
            "in cut_out."
        )
    slope, error = _trend(years[~high])
    if abs(slope) > max(_ERRORS * error, 0.005):
        yield (
            f"Actual over expected deaths {'rise' if slope > 0 else 'fall'} by {abs(slope):.1%} a "
            "year, and the fitted basis has the level of the period's middle. Use a standard that "
            "improves as the book does, or a shorter period."
        )


def _by_age(analysis: ExperienceAnalysis) -> Iterator[str]:
    slope, error = _trend(by_single_age(analysis))
    if abs(slope) > max(_ERRORS * error, 0.003):
        fading = SEX in analysis.model.fading
        advice = "Change fade_ages" if fading else f'Add "{SEX}" to fading'
        yield (
            f"Actual over fitted deaths {'rise' if slope > 0 else 'fall'} by {abs(slope):.1%} for "
            f"each year of age. {advice}, or choose a standard with the book's slope."
        )


def _by_size(analysis: ExperienceAnalysis) -> Iterator[str]:
    total = analysis.to_frame(None).iloc[0]
    if "amounts.actual" not in total:
        return
    lives, amounts = (total[f"{x}.actual"] / total[f"{x}.fitted"] for x in ("lives", "amounts"))
    sums = sums_of(analysis).cells.sum(numeric_only=True)
    # Amounts and lives err together, so their difference is better known than either.
    error = np.sqrt(max(sums["square_fitted"] / sums["amount_fitted"] ** 2 - 1 / sums["fitted"], 0))
    miss = amounts / lives - 1
    if analysis.model.weighting == "lives" and abs(miss) > max(_ERRORS * error, 0.02):
        sized = any(row["effect"] == SIZE for row in fit_summary(analysis)["effects"])
        advice = 'Set weighting = "amounts"' if sized else f'Add "{SIZE}" to effects'
        yield (
            f"By amounts, deaths are {abs(miss):.0%} {'above' if miss > 0 else 'below'} the fitted "
            f"basis, and a provision goes by amounts. {advice}."
        )


def _by_column(analysis: ExperienceAnalysis) -> Iterator[str]:
    from scipy.special import chdtrc

    for name in (x for x in analysis.columns if x not in named_columns(analysis.model)):
        frame = analysis.to_frame(name)
        residuals = frame["lives.residual"][frame["lives.fitted"] >= 5]
        pearson = (residuals**2).sum() / fit_summary(analysis)["used_dispersion"]
        if len(residuals) > 1 and chdtrc(len(residuals) - 1, pearson) < _CHANCE:
            yield f"Mortality differs by {name} beyond the fitted basis. Add it to effects."


def _trend(frame: "pd.DataFrame") -> tuple[float, float]:
    """The slope of actual over fitted deaths along the index, and its standard error."""
    actual, fitted = (frame[f"lives.{key}"].to_numpy() for key in ("actual", "fitted"))
    apart = frame.index.to_numpy(float) - np.average(frame.index, weights=fitted)
    information = fitted @ apart**2
    return (actual @ apart / information, information**-0.5) if information > 1e-9 else (0, 1)
