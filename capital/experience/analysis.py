"""An experience analysis: from a book's records to its ratios and its fitted basis."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from hmd_loaders.base import (
    TOML_LINE,
    Floats,
    InputError,
    check_rate,
    check_whole,
    pd,
    warn,
)
from hmd_loaders.populations.data import SEXES
from hmd_loaders.tables import Labels
from mortality import Projection
from mortality.tables.timeline import DAYS_A_YEAR

from ..inputs import Basis, as_basis, band_labels
from ..inputs.basis.effects import SEX, SIZE
from ..inputs.basis.standard import MeasuredOn
from ..inputs.policies.files import Paths
from ..inputs.policies.records import RecordOptions, Records, read_records
from .checks import check_amounts, doubts, doubts_on_period, gaps
from .classes import classes_of, size_classes, tidy
from .exposure import Exposure
from .fitted_basis import fitted_experience
from .form import ProportionalHazards, named_columns
from .hazards import factor_table, fit_hazards
from .ratios import SUMS
from .results import OF_CELLS, DeathSums, ExperienceAnalysis
from .standard import expected_deaths, standard_rates
from .window import DaySpan, StudyWindow, day_of, days_of

AGE_BANDS = tuple(range(55, 100, 5))
_WEIGHTS = ("", "amount_", "square_")


def analyse_experience(
    records: "Paths | pd.DataFrame",
    standard: Basis | Projection,
    *,
    period: Sequence[date] | None = None,
    cut_out: Sequence[Sequence[date]] = (),
    ages: Sequence[int] | None = None,
    standard_year: int | None = None,
    model: ProportionalHazards | None = None,
    by: Sequence[str] = (),
    age_bands: Sequence[int] = AGE_BANDS,
    size_bands: Sequence[float] | None = None,
    amount_period: str | None = None,
    revaluation: float = 0.0,
    uncertain: bool = True,
    measured_on: MeasuredOn = "jump-off",
    sex_codes: Mapping[str, str] | None = None,
    status_codes: Mapping[str, str] | None = None,
    date_order: str | None = None,
    **declared: Any,
) -> ExperienceAnalysis:
    """Hold a book's records against a standard, and fit the book's own mortality.

    A life is exposed from its entry date up to, and not including, its exit date. An age is the
    days since birth over 365.25. Expected deaths integrate the standard's μ, which is constant
    within each year of age and calendar year. ``ProportionalHazards`` describes the fit.

    There is a warning where either end of the period has lives and no deaths, where a year has too
    many deaths, where the ratios drift with the year or the age, and where an effect seems to be
    missing or is unusually large. Deaths that are reported late cannot be seen, so end the period
    some months before the records were extracted.

    Args:
        records: A file, a list of files or a frame, with one row a life. The living and the dead
            can be in separate files or sheets. ``docs/reference/member-file.md`` lists the columns.
        standard: The mortality that is expected: a basis's published tables, or else a model's
            fitted and closed rates of each year, and its projection after the data. Any experience
            that the basis has is left out.
        period: The first and last days that are studied, both included. Records with dates need
            it, and every death within it must be on file.
        cut_out: Pairs of first and last days within the period that are not studied. A model has
            no rates for its shock years, so those must be cut out.
        ages: The first and last ages that are studied. None is all of them.
        standard_year: For records that have ages and no dates, the year of the standard's rates.
            Give the middle of the exposure. A table by age alone does not need it.
        model: The form of the basis to fit. None is ``ProportionalHazards()``: a level for each
            sex, and an effect of the amount if there is one.
        by: Further columns to give ratios by, which the fit does not use.
        age_bands: The ages at which the bands of the ratios start. They do not affect the fit.
        size_bands: The yearly amounts at which the bands of the ratios start. None puts about a
            fifth of the lives in each band.
        amount_period: What an amount is for, such as "month". None is a year.
        revaluation: The yearly rise, such as 0.02, that the amounts of ended records have missed.
            Administrators often freeze a pension at death, which makes small pensions seem deadlier
            than they are. Each is raised from its exit to the period's end or the file's last date,
            whichever is later.
        uncertain: Whether both VaRs draw the fit's sampling error, as ``Experience`` describes.
        measured_on: Which of a model's past rates are the standard. With ``"jump-off"`` they are
            the observed rates if the projection starts from observed rates, as the factor will
            multiply those. With ``"fitted"`` they are always the fitted rates.
        sex_codes: What the file's own codes mean, such as ``{"1": "male", "2": "female"}``.
        status_codes: What its own statuses mean, such as ``{"1": "dead", "0": "in-force"}``.
        date_order: "dmy" or "mdy", where a date such as 01/02/1960 could be either day.
        **declared: What else the file leaves in doubt, such as ``sheet`` or ``columns``. See
            ``docs/reference/input-files.md``.

    Returns:
        The ratios and the fit. Its ``experience`` goes into a ``Basis``.

    Example:
        Of 1,000 men who are followed from age 80 to 81, 40 die.

        >>> import pandas as pd
        >>> from capital import Study, analyse_experience
        >>> rows = [("male", 80, 80.5, "died")] * 40 + [("male", 80, 81, "alive")] * 960
        >>> records = pd.DataFrame(rows, columns=["sex", "entry_age", "exit_age", "status"])
        >>> standard = Study.read("demo/study.toml").projection()
        >>> ratios = analyse_experience(records, standard, standard_year=2020).to_frame()
        >>> ratios[["lives.expected", "lives.ratio", "lives.lower", "lives.upper"]].round(2)
              lives.expected  lives.ratio  lives.lower  lives.upper
        sex
        male           61.37         0.65          0.5         0.84
    """
    basis, model = replace(as_basis(standard), experience=None), model or ProportionalHazards()
    check_rate(revaluation, "revaluation")
    band_labels(age_bands)
    named = [by] if isinstance(by, str) else by
    columns = [
        x for x in dict.fromkeys([*named_columns(model), *named]) if x not in (*OF_CELLS, SIZE)
    ]
    year = None if period is None else days_of(period, "period")[1].year
    declared |= {"period": {SIZE: amount_period}} if amount_period else {}
    options = RecordOptions(
        [*named_columns(model), *columns], year, sex_codes, status_codes, date_order
    )
    lives = read_records(records, options, declared)
    lives = replace(lives, traits=tidy(lives.traits))
    window = _window(lives, basis, period, cut_out, standard_year)
    exposure = Exposure(
        _revalued(lives, window, revaluation), window.at_ages(ages) if ages else window
    )
    found = _analysed(exposure, basis, measured_on, model, columns, age_bands, size_bands)
    notes = (*found.warnings, *doubts_on_period(window, basis), *doubts(found))
    warn(notes)
    return replace(found, experience=replace(found.experience, uncertain=uncertain, warnings=notes))


def _analysed(
    exposure: Exposure,
    basis: Basis,
    measured_on: MeasuredOn,
    model: ProportionalHazards,
    columns: Sequence[str],
    age_bands: Sequence[int],
    size_bands: Sequence[float] | None,
) -> ExperienceAnalysis:
    records, rates = exposure.records, standard_rates(exposure, basis, measured_on)
    expected = expected_deaths(exposure, rates)
    of_period = list(gaps(exposure, rates, _overall_ratio(exposure, expected)))
    check_amounts(exposure, expected)
    classes = classes_of(records, expected, model)
    amounts = np.ones(len(expected)) if records.amounts is None else records.amounts
    cells = exposure.cells(classes.of_record, amounts)
    sexes, years = classes.sex[cells["class"]], np.searchsorted(list(rates), cells["year"])
    force = np.array(list(rates.values()))[years, sexes, cells["age"]]
    for own in _WEIGHTS:
        cells[f"{own}expected"] = cells[f"{own}exposure"] * force
    fit = fit_hazards(cells, classes, model)
    factors = factor_table(classes, fit.estimates)
    for own in _WEIGHTS:
        cells[f"{own}fitted"] = cells[f"{own}expected"] * factors[cells["class"], cells["age"]]
    cells[SEX] = pd.Categorical.from_codes(sexes, pd.Index(SEXES))
    cells = cells.groupby(list(OF_CELLS), observed=True, as_index=False)[list(SUMS)].sum()

    groups = {name: records.traits[name] for name in columns}
    if records.amounts is not None:
        groups = {SIZE: size_classes(amounts, expected, size_bands)} | groups
    own_rates = {year: factors * each[classes.sex] for year, each in rates.items()}
    fitted = exposure.integral(own_rates, classes.of_record)
    of_records = [exposure.years_of_records, 1.0 * exposure.died, expected, fitted]
    of_records += [*(amounts * each for each in of_records), amounts**2 * fitted]
    experience = fitted_experience(exposure, basis, classes, model, fit, own_rates)
    notes = (*records.warnings, *experience.warnings, *of_period)
    by_group = {name: _summed(of_records, labels, name) for name, labels in groups.items()}
    return ExperienceAnalysis(
        replace(experience, warnings=notes),
        model,
        tuple(columns),
        int(np.count_nonzero(exposure.years_of_records)),
        basis.synthetic,
        DeathSums(exposure.window, age_bands, cells, by_group),
    )


def _summed(of_records: Sequence[Floats], labels: Labels, name: str) -> "pd.DataFrame":
    sums = (np.bincount(labels.codes, each, len(labels.values)) for each in of_records)
    frame = pd.DataFrame(dict(zip(SUMS, sums, strict=True)), pd.Index(labels.values, name=name))
    return frame if name == SIZE else frame.sort_index()


def _overall_ratio(exposure: Exposure, expected: Floats) -> float:
    records, deaths = exposure.records, int(exposure.died.sum())
    if not (deaths and expected.any()):
        raise InputError(
            f"{records.place} has {deaths:,} deaths in what is studied, against "
            f"{expected.sum():,.1f} expected. Check the period, the dates and the status."
        )
    if not 0.01 <= (ratio := deaths / expected.sum()) <= 10:
        raise InputError(
            f"{records.place}: the lives die at {ratio:.3g} times the standard. Check that the "
            "file has both the living and the dead, and the standard's unit."
        )
    return float(ratio)


def _window(
    records: Records,
    basis: Basis,
    period: Sequence[date] | None,
    cut_out: Sequence[Sequence[date]],
    standard_year: int | None,
) -> StudyWindow:
    if records.dated:
        if standard_year is not None:
            raise InputError(
                f"{records.place} has dates, so standard_year plays no part. Remove it."
            )
        if period is None:
            deaths = (records.born + records.exit * DAYS_A_YEAR)[records.died]
            days = [day_of(f(deaths)) for f in (np.min, np.max)] if len(deaths) else []
            raise InputError(
                f"{records.place} has dates, so it needs the period for which every death is on "
                "file. These are its first and last deaths:"
                f"{TOML_LINE}period = [{', '.join(map(str, days))}]"
            )
        return StudyWindow.of(period, cut_out)
    if period or cut_out:
        raise InputError(
            f"{records.place} has ages and no dates, so a period cannot apply. Add date_of_birth "
            "or entry_date, or remove period and cut_out."
        )
    if standard_year is None and not (
        basis.tables and not any(x.dated for x in basis.tables.values())
    ):
        raise InputError(
            f"{records.place} has no dates, and the standard changes with the year. Give "
            "standard_year, the year in the middle of the exposure."
        )
    check_whole("standard_year", year := standard_year or basis.valued_from, 1500, 2500)
    return StudyWindow((DaySpan(year, np.nan, np.nan),))


def _revalued(records: Records, window: StudyWindow, rate: float) -> Records:
    """With each ended record's amount raised to the last day that the file or the period has."""
    if not rate:
        return records
    if records.amounts is None or not records.dated:
        raise InputError(f"revaluation needs amounts and dates, which {records.place} lacks.")
    ended = np.isfinite(records.exit) & ~records.staying
    days = records.born + np.where(ended, records.exit, records.entry) * DAYS_A_YEAR
    years = (max(days.max(), window.stretches[-1].end) - days) / DAYS_A_YEAR
    return replace(records, amounts=records.amounts * (1 + rate) ** (years * ended))
