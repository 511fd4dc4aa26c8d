from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from hmd_loaders import AssumptionWarning, InputError
from mortality import Block, LeeCarter
from mortality.models.refit import with_deaths
from tests.support import cut


def simulated_kappa(projection, year, scenarios=20_000):
    """Each sex's index in one year, worked back from the rates at age 65."""
    rates, predictor = projection.paths(Block(1, 0, scenarios), year), projection.fit.predictor
    force = np.array(
        [rates.force(sex, range(year, year + 1), 65)[0, 0] for sex in projection.sexes]
    )
    return (np.log(force) - predictor.level[:, 65, None]) / predictor.terms[0].loading[:, 65, None]


def test_the_best_estimate_follows_the_drift(fit, projection):
    term = fit.predictor.term("kappa")
    kappa = term.index[1, -1] + np.arange(1, 122) * np.diff(term.index[1]).mean()
    force = np.exp(fit.predictor.level[1, :, None] + np.outer(term.loading[1], kappa))
    table = projection.table("female").to_frame()
    assert (table.index[-1], table.columns[0]) == (120, 2025)
    np.testing.assert_allclose(table.loc[:90], 1 - np.exp(-force), rtol=1e-9)


@pytest.mark.parametrize(("shocks", "drift"), [(True, True), (True, False), (False, True)])
def test_paths_have_the_joint_variance_of_a_random_walk(fit, shocks, drift):
    increments, horizon = np.diff(fit.predictor.term("kappa").index), 30
    expected = np.cov(increments) * (shocks * horizon + drift * horizon**2 / increments.shape[1])
    kappa = simulated_kappa(fit.project(shocks=shocks, drift_uncertainty=drift), 2024 + horizon)
    # A variance from 20,000 draws has a standard error of 1%.
    np.testing.assert_allclose(np.cov(kappa), expected, rtol=0.04)


def test_paths_without_randomness_are_the_best_estimate(fit):
    projection = fit.project(shocks=False, drift_uncertainty=False, jump_off="observed")
    force = projection.paths(Block(1, 0, 3)).force("male", range(2025, 2146), 0)
    np.testing.assert_allclose(force[..., 2].T, projection.table("male").force, rtol=1e-12)


def test_a_longer_horizon_extends_the_same_paths(projection):
    short, long = (projection.paths(Block(1, 0, 4), year) for year in (2030, 2100))
    years = range(2025, 2031)
    np.testing.assert_array_equal(short.force("male", years, 60), long.force("male", years, 60))


def test_an_observed_jump_off_scales_by_the_last_crude_rate(fit, data, projection):
    ratio = fit.project(jump_off="observed").table("male").force / projection.table("male").force
    crude = data.deaths[0, :, -1] / fit.expected_deaths[0, :, -1]
    np.testing.assert_allclose(ratio[:91, 40], crude, rtol=1e-10)


def test_an_observed_rate_of_zero_is_not_carried_forward(data):
    deaths = data.deaths[..., -1:].copy()
    deaths[0, 9] = 0
    fit = LeeCarter().fit(with_deaths(data, deaths))
    with pytest.warns(AssumptionWarning, match="no deaths: male age 9 in 2024"):
        observed = fit.project(jump_off="observed").table("male")
    np.testing.assert_allclose(observed.force[9], fit.project().table("male").force[9])


def test_kannisto_is_a_regression_for_each_year_of_each_path(projection):
    force = projection.paths(Block(1, 0, 2)).force("female", range(2060, 2062), 80)
    for year, scenario in np.ndindex(2, 2):
        line = stats.linregress(np.arange(80, 91), special.logit(force[year, :11, scenario]))
        expected = special.expit(line.intercept + line.slope * np.arange(91, 121))
        np.testing.assert_allclose(force[year, 11:, scenario], expected, rtol=1e-10)


def test_a_rate_outside_the_closings_domain_is_named(data):
    exposures = data.exposures / np.where(data.ages == 88, 20, 1)[:, None]
    projection = LeeCarter().fit(replace(data, exposures=exposures)).project()
    with pytest.raises(InputError, match="male force of mortality at age 88 in 2025"):
        projection.table("male")


@given(youngest=st.integers(0, 120), width=st.integers(1, 40), delay=st.integers(0, 5))
def test_block_survival_equals_the_plain_product(projection, youngest, width, delay):
    ages, year = range(youngest, min(youngest + width, 121)), 2025 + delay
    rates = projection.paths(Block(1, 0, 2), 2150)
    alive, force = rates.survival("male", ages, year), rates.force("male", range(year, 2151), 0)
    for column, age in enumerate(ages):
        expected, p = np.zeros((len(alive), 2)), np.ones(2)
        for k in range(121 - age):
            expected[k], p = p, p * np.exp(-force[k, age + k])
        np.testing.assert_allclose(alive[:, column], expected, rtol=1e-12)


def test_life_table_functions_under_a_constant_force(projection):
    table = projection.table("male")
    table, p = replace(table, force=np.full_like(table.force, 0.1)), np.exp(-0.1)
    assert table.life_expectancy(60) == pytest.approx(0.5 + p * (1 - p**60) / (1 - p))
    v = p / 1.03
    assert table.annuity_factor(60, 0.03, start_age=65) == pytest.approx((v**5 - v**61) / (1 - v))
    assert table.life_table(60).loc[70, "survival"] == pytest.approx(np.exp(-1))


@given(age=st.integers(0, 120), kind=st.sampled_from(["cohort", "period"]))
def test_an_annuity_at_no_interest_is_life_expectancy_and_a_half(projection, age, kind):
    table = projection.table("female")
    expectancy = table.life_expectancy(age, kind=kind)
    assert table.annuity_factor(age, 0, kind=kind) == pytest.approx(expectancy + 0.5)


def test_a_cohort_reads_the_diagonal_and_a_period_the_column(projection):
    table = projection.table("male")
    q = table.to_frame()
    assert table.life_table(65, year=2030).loc[70, "q"] == q.loc[70, 2035]
    assert table.life_table(65, year=2030, kind="period").loc[70, "q"] == q.loc[70, 2030]
    with pytest.raises(InputError, match="ends in 2145"):
        table.life_expectancy(0, year=2030)


def test_quantiles_over_paths_match_the_normal_ones(fit, projection):
    paths = projection.simulate(4000, seed=1)
    found = paths.life_table("male", 65, column="force", year=2044, kind="period").loc[65]
    variance = projection.estimates()[0]["shock_variance"] * (20 + 20**2 / 54)
    spread = fit.predictor.terms[0].loading[0, 65] * np.sqrt(variance)
    # The 95% quantile of 4,000 normal draws has a standard error of 0.033.
    assert np.log(found[0.95] / found["best_estimate"]) / spread == pytest.approx(1.645, abs=0.12)
    table = projection.table("male")
    for frame, central in (
        (paths.life_expectancy("male", [80]), table.life_expectancy(80)),
        (paths.annuity_factor("male", 80, 0.02), table.annuity_factor(80, 0.02)),
    ):
        assert frame.loc[80, "best_estimate"] == pytest.approx(central)
        assert frame.loc[80, 0.05] < central < frame.loc[80, 0.95]


@pytest.mark.parametrize("jump_off", ["fitted", "observed"])
def test_a_one_year_scenario_equals_a_new_study_on_the_longer_data(fit, data, jump_off):
    year = fit.project(jump_off=jump_off).one_year(Block(1, 0, 3))
    longer = replace(
        data,
        deaths=np.dstack([data.deaths, year.deaths[2]]),
        exposures=np.dstack([data.exposures, data.exposures[..., -1]]),
        years=np.arange(1970, 2026),
    )
    expected = LeeCarter().fit(longer).project(jump_off=jump_off).table("female", 2140).force
    found = year.rates.force("female", range(2026, 2141), 0)[..., 2].T
    np.testing.assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"jump_off": "actual"}, "'fitted' or 'observed'"),
        ({"valuation_year": 2024}, "valuation_year is 2024"),
        ({"valuation_date": date(2300, 6, 30)}, "from 2025 to 2225"),
        ({"closing": "kannisto"}, "Give a specification"),
    ],
)
def test_bad_options_are_refused(fit, options, message):
    with pytest.raises(InputError, match=message):
        fit.project(**options)


def test_the_closing_needs_enough_old_ages(data):
    with pytest.raises(InputError, match="needs 11 fitted ages"):
        LeeCarter().fit(cut(data, ages=(85, 90))).project()
    with pytest.warns(AssumptionWarning, match="fills every age above 60"):
        LeeCarter().fit(cut(data, ages=(30, 60))).project()


def test_everything_printed_says_that_it_is_synthetic(data, fit, projection):
    for result in (data, fit, projection, projection.table("male")):
        assert "synthetic" in repr(result)
        assert result.to_frame().attrs["synthetic"]
