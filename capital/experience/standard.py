"""The standard's rates at the ages and in the years that records are exposed."""

from collections.abc import Mapping

import numpy as np

from hmd_loaders.base import TOML_LINE, Floats, InputError, spans, toml_lines
from hmd_loaders.populations.data import SEXES

from ..inputs import Basis
from ..inputs.basis.standard import MeasuredOn, Standard
from .exposure import AGES, Exposure
from .window import StudyWindow, day_of


def standard_rates(exposure: Exposure, basis: Basis, measured_on: MeasuredOn) -> dict[int, Floats]:
    """By year, μ with axes (sex, age). It is NaN where the standard has none, or q is 1."""
    window, records = exposure.window, exposure.records
    if shocks := Standard.of(basis).without_rates(window.years):
        raise InputError(
            f"The period takes in {spans(shocks)}. The model has no ordinary rates for its "
            "shock_years, and their deaths say little of the years to come. Cut them out:"
            + cut_out_line(window, shocks)
            if window.dated
            else f"standard_year is {shocks[0]}, one of the model's shock_years. Give another."
        )
    rates = {year: np.full((len(SEXES), AGES), np.nan) for year in window.years}
    for code in np.unique(records.sex).tolist():
        if (sex := SEXES[code]) not in basis.sexes:
            raise InputError(
                f"{records.place} has {sex} lives, and the standard has no rates for them. Give "
                f"those, or state:{toml_lines(keep={'sex': basis.sexes[0]})}"
            )
        for year, own in rates.items():
            own[code, :-1] = Standard.of(basis).past_force(sex, year, measured_on)
    if lacking := [year for year, own in rates.items() if np.isnan(own).all()]:
        raise InputError(
            f"The standard has no rates for {spans(lacking)}. Fit the model on those years too, or "
            "shorten the period."
        )
    return {year: np.where(np.isfinite(own), own, np.nan) for year, own in rates.items()}


def expected_deaths(exposure: Exposure, rates: Mapping[int, Floats]) -> Floats:
    """Each record's. All of its time must have a rate."""
    records = exposure.records
    expected = exposure.integral(rates, records.sex)
    known = np.array(list(rates.values()))[:, np.unique(records.sex)]
    ages = np.flatnonzero(~np.isnan(known).any(axis=(0, 1)))
    lacking = np.isnan(expected) | (exposure.died & ~np.isin(np.floor(records.exit), ages))
    try:
        records.refuse(lacking, "the standard has no rate below 1 at an age of this life")
    except InputError as error:
        advice = toml_lines(ages=[int(ages[0]), int(ages[-1])]) if len(ages) else ""
        raise InputError(
            f"{error}\n  Correct the dates, or widen the standard, or study its ages alone:{advice}"
        ) from None
    return expected


def cut_out_line(window: StudyWindow, years: list[int]) -> str:
    """The TOML that cuts out these ``years`` as well as what is cut out already."""
    kept = [each for each in window.stretches if each.year not in years]
    starts = [window.stretches[0].start, *(each.end for each in kept)]
    ends = [*(each.start for each in kept), window.stretches[-1].end]
    gaps = (f"[{day_of(a)}, {day_of(b - 1)}]" for a, b in zip(starts, ends, strict=True) if a < b)
    return f"{TOML_LINE}cut_out = [{', '.join(gaps)}]"
