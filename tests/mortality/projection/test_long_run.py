"""Sixty years out: the checks of every model, and the state-space model's own soundness."""

from dataclasses import replace

import numpy as np
import pytest

from capital import standard_formula
from hmd_loaders import AssumptionWarning, read_hmd
from mortality import Block, LeeCarter, Projection, StateSpace
from mortality.projection.projection import outlook_of
from tests.support import book, cut, mortality

quiet = pytest.mark.filterwarnings("ignore::hmd_loaders.AssumptionWarning")


def faster(data, men, women=0.0, ages=(0, 200)):
    """With so much more improvement a year at these ages."""
    within = (data.ages >= ages[0]) & (data.ages <= ages[1])
    years = np.outer(within, data.years - data.years[-1])
    return replace(data, deaths=data.deaths * np.exp(-np.multiply.outer([men, women], years)))


def pension_at_35(projection):
    tables = map(projection.table, projection.sexes)
    return np.array([table.annuity_factor(35, 0.02, start_age=65) for table in tables])


def test_a_decades_gain_is_that_of_the_tables(projection):
    table = projection.table("female")
    expected = np.diff([table.life_expectancy(65, year=year) for year in range(2025, 2066, 10)])
    np.testing.assert_allclose(outlook_of(projection).long_run.gains("female"), expected)


@pytest.mark.parametrize(("pace", "sign"), [(0.035, "+"), (-0.025, "-")])
def test_an_implausible_gain_is_named_with_its_sex_and_decade(data, pace, sign):
    warnings = Projection(LeeCarter().fit(faster(data, pace))).warnings
    (message,) = [x for x in warnings if "implausible gain in a decade" in x]
    assert f"changes by {sign}" in message
    assert "for male lives from 20" in message
    assert "female" not in message


def test_the_sexes_crossing_is_warned_of_only_where_the_book_meets_it(data):
    projection = LeeCarter().fit(faster(data, 0.035, ages=(35, 64))).project()
    assert not standard_formula(projection, book(("m", 66, 1)), 0.02).valuation.misses
    with pytest.warns(AssumptionWarning, match="sexes cross .* at the book's ages .*64, and reach"):
        standard_formula(projection, book(("m", 25, 1)), 0.02)


def test_a_table_for_publication_is_checked_at_all_ages(shared, tmp_path):
    flags = ("--country", "NLD", "--years", "1970-2019", "--scenarios", 0, "--out", tmp_path)
    assert "The sexes cross" in mortality("project", shared / "data/hmd", *flags).output


def test_the_closing_keeps_the_sexes_in_order_with_one_factor_for_all_scenarios(data):
    older = cut(data, (60, 90), (2000, 2024))
    # Men's lead narrows quickly with age, so that the two closings cross at about 95.
    lead = np.exp(0.02 * (95 - older.ages))[:, None]
    men = older.deaths[1] / older.exposures[1] * lead * older.exposures[0]
    projection = StateSpace().fit(replace(older, deaths=np.array([men, older.deaths[1]]))).project()
    years, paths = range(2025, 2080), projection.paths(Block(1, 0, 3))
    for rates, crossed in (
        (projection.best_estimate(), False),
        (replace(projection.best_estimate(), order=None), True),
    ):
        men, women = (rates.force(sex, years, 60) for sex in projection.sexes)
        assert (men < women).any() == crossed
        assert (np.diff([men, women], axis=2) > 0).all()
    factors = paths.force("male", years, 60) / replace(paths, order=None).force("male", years, 60)
    np.testing.assert_allclose(factors[:, :31], 1)
    np.testing.assert_allclose(factors[:, 31:], np.dstack([paths.order.factors(years)[0]] * 3))


@quiet
@pytest.mark.parametrize("code", ["USA", "GBRTENW"])
def test_real_state_space_tables_are_sound_sixty_years_out(shared, code):
    """``benchmarks/long_run.py`` has every population."""
    data = read_hmd(shared / "data/hmd", code, ages=(0, 90), years=(1970, 2019))
    whole, *others = (StateSpace().fit(cut(data, (age, 90))).project() for age in (0, 20, 30))
    pensions = np.array([pension_at_35(x) for x in (whole, *others)])
    assert (pensions.max(axis=0) / pensions.min(axis=0) < 1.03).all()
    gains = np.array([outlook_of(whole).long_run.gains(sex) for sex in data.sexes])
    assert 0.2 < gains.min() < gains.max() < 2.2
    assert outlook_of(whole).long_run.sex_ratios().min() > 0.97
    assert not any("shock_years" in message for message in whole.warnings)
