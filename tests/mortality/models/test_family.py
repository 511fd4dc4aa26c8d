from dataclasses import dataclass, replace

import numpy as np
import pytest
import statsmodels.api as sm

from hmd_loaders import AssumptionWarning, InputError, MortalityData, read_hmd
from mortality import (
    APC,
    CBD,
    M6,
    M7,
    M8,
    AgePeriodCohortModel,
    AgeTerm,
    Block,
    LeeCarter,
    LeeCarterSVD,
    Plat,
    RenshawHaberman,
    Structure,
)
from mortality.fitting.constraints import Constraints
from mortality.models.model import refit_one_by_one
from mortality.models.refit import with_deaths
from tests.support import cut

ONE = AgeTerm(np.ones_like)


def own_model(**terms):
    @dataclass(frozen=True)
    class Own(AgePeriodCohortModel):
        name = "own"

        def structure(self):
            return Structure(**terms)

    return Own()


@pytest.fixture(scope="module")
def small(data):
    return cut(data, ages=(70, 84), years=(2005, 2024))


def dummies(labels):
    return (labels[:, None] == np.unique(labels)).astype(float)


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("kind", [CBD, APC, M6, M7, M8, Plat])
def test_linear_models_match_a_statsmodels_glm(small, kind, link):
    def weights(ages, years):
        return 1 + (ages + years) % 3

    def offset(ages, years):
        return 0.05 * np.sin(ages * years)

    fit = kind(link=link, clip_cohorts=2, weights=weights, offset=offset).fit(small)
    kept = fit.cell_weights[0] > 0
    assert (~kept).sum() == 6
    age, year = (grid[kept] for grid in np.meshgrid(small.ages, small.years, indexing="ij"))
    x, by_year, by_cohort = (age - 77.0)[:, None], dummies(year), dummies(year - age)
    columns = {
        CBD: [by_year, by_year * x],
        APC: [dummies(age), by_year, by_cohort],
        M6: [by_year, by_year * x, by_cohort],
        M7: [by_year, by_year * x, by_year * x**2, by_cohort],
        M8: [by_year, by_year * x, by_cohort * (7 - x)],
        Plat: [dummies(age), by_year, by_year * x, by_year * np.minimum(x, 0), by_cohort],
    }[kind]
    left, sizes, _ = np.linalg.svd(np.hstack(columns), full_matrices=False)
    matrix = left[:, sizes > 1e-8]
    deaths, exposures = small.deaths[0][kept], small.exposures[0][kept]
    at_risk = exposures + deaths / 2 * (link == "logit")
    glm = sm.GLM(
        deaths / at_risk,
        matrix,
        sm.families.Poisson() if link == "log" else sm.families.Binomial(),
        offset=offset(age, year),
        var_weights=at_risk * weights(age, year),
    ).fit(tol=1e-12)
    np.testing.assert_allclose(fit.expected_deaths[0][kept], glm.mu * at_risk, rtol=1e-7)
    assert fit.statistics()["male"]["deviance"] == pytest.approx(glm.deviance, rel=1e-7)
    assert fit.n_parameters[0] == matrix.shape[1]


@pytest.mark.parametrize("kind", [LeeCarter, APC, M6, M7, M8, Plat, RenshawHaberman])
def test_constraints_hold_and_leave_the_rates_unchanged(small, kind):
    model = kind()
    design, degree = model._cells(small).design, model.structure().cohort_degree
    theta = np.random.default_rng(0).normal(1, 1, (4, design.size))
    constrained = Constraints(design, degree).apply(theta)
    found, expected = design.predictor(constrained), design.predictor(design.unpack(theta))
    np.testing.assert_allclose(found, expected, atol=1e-9)
    for power in range(0 if degree is None else degree + 1):
        np.testing.assert_allclose(
            constrained.gamma @ (design.cohorts - 1938) ** power, 0, atol=1e-9
        )
    if design.static_age:
        np.testing.assert_allclose(constrained.kappa[:, 1:].sum(axis=-1), 0, atol=1e-9)


def test_a_constraint_that_would_change_the_rates_is_refused(small):
    with pytest.raises(InputError, match="would change the rates"):
        own_model(period=(AgeTerm(),), cohort=ONE, cohort_degree=1).fit(small)


def from_log_rates(log_rates, ages, years):
    exposures = np.full((1, *log_rates.shape), 1e5)
    return MortalityData(exposures * np.exp(log_rates), exposures, ages, years, ("male",))


AGES, YEARS = np.arange(60, 85), np.arange(1990, 2020)
ALPHA, BIRTHS = -10 + 0.09 * AGES[:, None], YEARS - AGES[:, None]


@pytest.mark.parametrize("cohort_trend", [-0.05, -0.01, 0.0, 0.02, 0.08])
def test_renshaw_haberman_recovers_a_cohort_trend_on_either_side_of_the_ridge(cohort_trend):
    rng = np.random.default_rng(0)
    beta = 1 + 0.2 * np.sin(AGES / 4)
    kappa = np.cumsum(rng.normal(-0.02 - cohort_trend, 0.02, len(YEARS)))
    gamma = cohort_trend * (BIRTHS - BIRTHS.mean()) + 0.05 * np.sin(BIRTHS)
    log_rates = ALPHA + np.outer(beta, kappa - kappa.mean()) + gamma
    fit = RenshawHaberman().fit(from_log_rates(log_rates, AGES, YEARS))
    assert fit.converged == (True,)
    assert fit.n_parameters == (2 * 25 + 30 + 54 - 3,)
    np.testing.assert_allclose(fit.predictor.values(YEARS)[0], log_rates, atol=1e-7)
    np.testing.assert_allclose(fit.predictor.terms[0].loading[0], beta / beta.sum(), atol=1e-6)
    assert any("cohort_trend = false" in note for note in fit.warnings) == (
        abs(cohort_trend) > 0.03
    )


def test_renshaw_haberman_can_be_held_to_no_cohort_trend(small):
    free, held = (RenshawHaberman(cohort_trend=flag).fit(small) for flag in (True, False))
    assert all(held.converged)
    assert held.n_parameters[0] == free.n_parameters[0] - 1
    assert (held.summary()["deviance"] >= free.summary()["deviance"]).all()
    deaths = small.deaths[None, ..., -1:] * 1.02
    block, plain = held.refit(deaths).predictor, refit_one_by_one(held)(deaths, None).predictor
    np.testing.assert_allclose(block.values(small.years), plain.values(small.years), atol=1e-7)
    gamma = block.term("gamma")
    np.testing.assert_allclose(gamma.index @ (gamma.times - gamma.times.mean()), 0, atol=1e-8)


def test_renshaw_haberman_converges_on_real_populations(shared):
    for code in ("NLD", "BEL", "SWE", "USA", "FRATNP"):
        data = read_hmd(shared / "data/hmd", code, ages=(55, 89), years=(1970, 2018))
        assert all(RenshawHaberman(clip_cohorts=3).fit(data).converged), code


def test_own_models_with_several_estimated_loadings_recover_their_rates():
    rng = np.random.default_rng(0)
    first = np.outer(1 + np.sin(AGES / 5) / 2, np.cumsum(rng.normal(-0.02, 0.03, len(YEARS))))
    second = np.outer(1 + np.cos(AGES / 3), rng.normal(0, 0.05, len(YEARS)))
    cohort = (1 + np.cos(AGES / 7)[:, None] / 2) * 0.1 * np.sin(BIRTHS)
    for model, log_rates in (
        (own_model(period=(AgeTerm(), AgeTerm())), ALPHA + first + second),
        (own_model(period=(AgeTerm(),), cohort=AgeTerm(), cohort_degree=0), ALPHA + first + cohort),
    ):
        fit = model.fit(from_log_rates(log_rates, AGES, YEARS))
        assert fit.converged == (True,)
        np.testing.assert_allclose(fit.predictor.values(YEARS)[0], log_rates, atol=1e-7)


def test_a_logit_block_refit_follows_the_initial_exposure(small):
    fit = CBD(link="logit").fit(small)
    deaths = small.deaths[..., -1:] * 1.2
    cold = CBD(link="logit").fit(with_deaths(small, deaths)).predictor.values(small.years)
    np.testing.assert_allclose(
        fit.refit(deaths[None]).predictor.values(small.years)[0], cold, atol=1e-7
    )


def test_an_offset_reaches_the_projection(small):
    def offset(ages, years):
        return 0.1 * (years >= 2030) + 0 * ages

    plain, moved = (CBD(offset=f).fit(small).project().table("male").force for f in (None, offset))
    np.testing.assert_allclose((moved / plain)[0, 4:6], [1, np.exp(0.1)])


def test_clipped_and_unborn_cohorts_follow_the_cohort_dynamics(small):
    fit = APC(clip_cohorts=3).fit(small)
    projection, (kappa, gamma) = fit.project(), fit.predictor.terms
    assert gamma.times[-1] == 2024 - 70 - 3
    rows = projection.to_frame().xs("male", level="sex")
    level, change = gamma.index[0, -1], gamma.index[0, -1] - gamma.index[0, -2]
    for _ in range(2030 - 70 - gamma.times[-1]):
        change = rows.loc["gamma", "constant"] + rows.loc["gamma", "rho"] * change
        level += change
    eta = fit.predictor.level[0, 0] + kappa.index[0, -1] + 6 * rows.loc["kappa", "drift"] + level
    assert projection.table("male").force[0, 5] == pytest.approx(np.exp(eta), rel=1e-10)
    # A cohort that was not fitted is uncertain, on top of the period index.
    spread = np.log(projection.paths(Block(1, 0, 500)).force("male", range(2025, 2026), 70))[0].std(
        1
    )
    assert spread[0] > spread[5] == pytest.approx(spread[10])


def test_the_svd_fit_is_the_classic_one(small):
    log_rates = np.log(small.deaths / small.exposures)[0]
    left, sizes, right = np.linalg.svd(log_rates - log_rates.mean(axis=1, keepdims=True))
    expected = log_rates.mean(axis=1, keepdims=True) + sizes[0] * np.outer(left[:, 0], right[0])
    plain = LeeCarterSVD(match_deaths=False).fit(small)
    np.testing.assert_allclose(plain.predictor.values(small.years)[0], expected)
    matched = LeeCarterSVD().fit(small)
    np.testing.assert_allclose(matched.expected_deaths.sum(axis=1), small.deaths.sum(axis=1))
    np.testing.assert_allclose(matched.predictor.terms[0].loading, plain.predictor.terms[0].loading)


def test_the_svd_fit_says_what_it_does_with_zero_and_missing_cells(small):
    deaths = small.deaths.copy()
    deaths[0, 0, 0] = 0
    with pytest.warns(AssumptionWarning, match="half a death for male age 70 in 2005"):
        LeeCarterSVD().fit(replace(small, deaths=deaths))
    deaths[0, 0, 0] = np.nan
    with pytest.raises(InputError, match="none for male age 70 in 2005"):
        LeeCarterSVD().fit(replace(small, deaths=deaths))


def test_a_projection_that_breaks_with_the_past_gets_a_warning(data):
    with pytest.warns(AssumptionWarning, match="breaks with the past"):
        M6().fit(data).project(allow_implausible=True)
