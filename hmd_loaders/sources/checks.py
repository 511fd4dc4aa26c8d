"""Checks that a population's tables are whole and belong together.

Each raises where the data cannot be right, and returns notes where they may be.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base import Floats, InputError, Ints, spans, toml_lines
from .catalogue import Choice
from .countries import NAMES, population_key
from .series import Series
from .titles import DEATHS, EXPOSURES, POPULATION

# Deaths at ages 50-90 against a Gompertz law with μ(70) = 2.6%. HMD's populations lie well inside
# the first factor in every year. Past the second, a unit or a column is wrong.
_UNUSUAL, _IMPOSSIBLE = 10, 50
_ENOUGH_DEATHS = 50
# The limit on ``cohort_mismatch``. docs/reference/population-data.md says what it finds.
MISMATCH = 0.6
# Counts in thousands have a ``dispersion`` near 0.001 or above, and rounded smooth ones less.
_SMOOTH, _TOO_EVEN, _NOISY, _ENOUGH_CELLS = 3e-4, 0.1, 0.15, 40


def check_origin(choice: Choice, asked: tuple[str, ...]) -> list[str]:
    """The tables' titles and names must agree on the population."""
    tables = list(dict.fromkeys(choice.tables.values()))
    titled = {population_key(c.population): c for c in tables if c.population}
    coded = {key: c for c in tables if not c.stacked for key in c.keys if key in NAMES}
    for claims in (titled, coded):
        if len(claims) > 1:
            one, other = list(claims.values())[:2]
            raise InputError(
                f"{one.place} is for {one.population or one.code}, but {other.place} is for "
                f"{other.population or other.code}. Use the files of one population."
            )
    notes = []
    revised = {c.title.last_modified: c for c in tables if c.title and c.title.last_modified}
    if len(revised) > 1:
        dates = (f"{contents.place} was revised on {date}" for date, contents in revised.items())
        notes.append(f"{', and '.join(dates)}. Download both on the same day.")
    for (quantity, sex), contents in choice.tables.items():
        if contents.hmd_shaped and contents.evidence in ("name", "values"):
            kind = f"{contents.exposure_kind('')} " if quantity == EXPOSURES else ""
            notes.append(
                f"{contents.place} has no title. By its {contents.evidence}, it is taken to hold "
                f"{kind}{quantity} by calendar year."
            )
        if sex not in contents.sexes(quantity):
            notes.append(f"{contents.place} names no sex, and is taken as {asked[0]}.")
    return notes


def is_cut_short(series: Series) -> bool:
    """Whether a file in HMD's layout stops before the end of a year."""
    if not series.contents.hmd_shaped:
        return False
    if len(series.years) == 1:
        return series.contents.title is not None and series.open_age is None
    return bool(series.listed[-1, -2] and not series.listed[-1, -1])


def check_rows(series: Series, quantity: str, ages: Ints, years: Ints) -> list[str]:
    """Rows that are not there: at the end of a download, or anywhere else."""
    place, notes = series.source.place, []
    values, listed = series.at(ages, years)
    if is_cut_short(series):
        last = series.years[-1] + (quantity == POPULATION)
        age = series.ages[series.listed[:, -1]].max(initial=series.ages[0] - 1) + 1
        cut = f"{place} was cut short: it has no row for age {age} in {last}. Download it again."
        if years[-1] == series.years[-1] and not listed[-1, -1]:
            raise InputError(cut)
        notes.append(cut)
    if series.contents.title is None and _is_by_cohort(series):
        raise InputError(
            f"{place} is by year of birth, as its missing values show, and the job needs single "
            "ages and calendar years. Use HMD's period file."
        )
    if not listed.all():
        age, year = np.nonzero(~listed)
        zero = " Where that means no deaths, add a row with 0." * (quantity == DEATHS)
        notes.append(
            f"{place} has gaps: no row for some of the ages {spans(ages[age])} in "
            f"{spans(years[year])}.{zero}"
        )
    if np.isnan(values).all():
        raise InputError(f"{place} has no {quantity} for the chosen ages and years. Choose others.")
    return notes


def _is_by_cohort(series: Series) -> bool:
    """Each of the youngest cohorts has been seen to one age less than the one before."""
    known = ~np.isnan(series.values[:, -6:])
    oldest = np.where(known, series.ages[:, None], -1).max(axis=0)
    return len(oldest) == 6 and oldest[0] < 80 and bool((np.diff(oldest) == -1).all())


def check_values(
    choice: Choice, deaths: Floats, exposures: Floats, ages: Ints, years: Ints
) -> list[str]:
    """Deaths and exposures, with axes (sex, age, year), must give human mortality together."""
    tables = list(dict.fromkeys(choice.tables.values()))
    place = " and ".join(contents.place for contents in tables)
    known = ~np.isnan(deaths) & (exposures > 0)
    deaths, exposures = np.where(known, deaths, 0), np.where(known, exposures, 0)
    if known.sum() > 1 and np.array_equal(deaths, exposures):
        raise InputError(f"{place}: deaths and exposures are the same. One is a copy of the other.")
    young = ages < 100
    if deaths[:, young].sum() > exposures[:, young].sum() or deaths.sum() > 2 * exposures.sum():
        raise InputError(
            f"{place}: there are more deaths than person-years. Check whether deaths and "
            "exposures are swapped, or in different units."
        )
    notes = []
    old = (ages >= 50) & (ages <= 90)
    actual = deaths[:, old].sum()
    usual = exposures[:, old].sum(axis=(0, 2)) @ np.exp(0.095 * ages[old] - 10.3)
    low, high = sorted([actual, usual])
    if high > max(_ENOUGH_DEATHS, _UNUSUAL * low):
        doubt = (
            f"{place}: mortality at ages {spans(ages[old])} is {actual / usual:.2g} times what is "
            "usual. Check the units, and whether the tables hold what their names say and are "
            "for one population."
        )
        if high > _IMPOSSIBLE * max(low, 1):
            raise InputError(doubt)
        notes.append(doubt)
    confirmed = len(tables) == 1 or all(contents.title or contents.stacked for contents in tables)
    if not confirmed and cohort_mismatch(deaths, exposures, ages, years) > MISMATCH:
        notes.append(
            f"{place}: the large and small birth cohorts in the deaths are not those in the "
            "exposures. Check whether they are for different populations, or ages."
        )
    return notes


def check_units(choice: Choice, deaths: Floats, exposures: Floats) -> list[str]:
    """Counts in thousands give the right rates, and a thousand times too much Poisson noise."""
    found, roughness = dispersion(deaths, exposures)
    if not (_SMOOTH < found < _TOO_EVEN and roughness > _NOISY):
        return []
    place = " and ".join(dict.fromkeys(contents.place for contents in choice.tables.values()))
    doubt = (
        f"{place}: the deaths vary {1 / found:,.0f} times less than counts of people do by chance. "
        "If they are in thousands, a one-year VaR would be several times too large."
    )
    if np.nanmax(deaths % 1) == 0:
        return [f"{doubt} Then state unit = 1000, and otherwise unit = 1."]
    raise InputError(
        f"{doubt} State the unit, or 1 for counts that were smoothed:{toml_lines(unit=1000)}"
    )


def dispersion(deaths: Floats, exposures: Floats) -> tuple[float, float]:
    """The rates' noise over Poisson's, and its roughness: ½ for noise, and below 0 for none.

    Both come from second differences across each two ages and two years, in which the level and
    the trend cancel. They are NaN for too few cells.
    """
    known = np.where((exposures > 0) & ~np.isnan(deaths), exposures, np.nan)

    def in_fours(values: Floats) -> Floats:
        return sliding_window_view(values, (2, 2), axis=(1, 2)).sum(axis=(-2, -1))

    if min(deaths.shape[1:]) < 3:
        return np.nan, np.nan
    variance = in_fours(deaths) / in_fours(known) * in_fours(1 / known)
    contrasts = np.diff(np.diff(deaths / known, axis=1), axis=2)
    z = contrasts / np.sqrt(np.where(variance > 0, variance, np.nan))
    pairs = z[:, 1:] * z[:, :-1]
    if np.count_nonzero(~np.isnan(pairs)) < _ENOUGH_CELLS:
        return np.nan, np.nan
    # Infants' rates fall so fast that their differences do not cancel.
    squares = np.minimum(z**2, np.nanquantile(z**2, 0.95))
    signs = np.nanmean(np.sign(pairs))
    return float(np.nanmean(squares)), float(-np.sin(np.pi / 2 * signs))


def cohort_mismatch(deaths: Floats, exposures: Floats, ages: Ints, years: Ints) -> float:
    """Near 0 if deaths and exposures share their pattern of cohort sizes, and near 1 if not.

    A large birth cohort is a ridge in both log D and log E, and cancels in log D − log E. The
    ridges are second differences over age, averaged along each cohort. The result is the sum of
    squares left in the rates, less its Poisson part, over the mean of those in D and E. It is 0
    where noise hides the ridges.
    """
    adult = (ages >= 40) & (ages <= 90)
    deaths, exposures = deaths[:, adult].sum(axis=0), exposures[:, adult].sum(axis=0)
    if adult.sum() < 10:
        return 0.0
    enough = (deaths >= 10) & (exposures > 0)
    deaths, exposures = np.where(enough, deaths, np.nan), np.where(enough, exposures, np.nan)
    noise = 1 / deaths[:-2] + 4 / deaths[1:-1] + 1 / deaths[2:]
    used = ~np.isnan(noise)
    cohort = (years - ages[adult][1:-1, None])[used]
    if not used.any():
        return 0.0
    cohort, weight = cohort - cohort.min(), 1 / noise[used]
    total = np.bincount(cohort, weight)
    # Scaled so that Poisson noise adds 1 for each cohort to a sum of squares.
    in_deaths, in_exposures = (
        np.bincount(cohort, weight * np.diff(np.log(each), 2, axis=0)[used])[total > 0]
        / np.sqrt(total[total > 0])
        for each in (deaths, exposures)
    )
    count = len(in_deaths)
    left = np.sum((in_deaths - in_exposures) ** 2) - count
    whole = (np.sum(in_deaths**2) - count + np.sum(in_exposures**2)) / 2
    return float(left / whole) if left > 2 * count + 20 else 0.0
