from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from hmd_loaders import AssumptionWarning, InputError, MortalityData
from mortality import ConvergenceError, LeeCarter
from mortality.models.model import refit_one_by_one
from mortality.models.refit import with_deaths
from tests.support import cut

AGES, YEARS = np.arange(50, 91), np.arange(1980, 2020)
ALPHA = -10 + 0.09 * AGES
BETA = np.linspace(3, 1, len(AGES)) / (2 * len(AGES))
KAPPA = np.linspace(15, -15, len(YEARS)) + np.sin(YEARS) - np.sin(YEARS).mean()


def known(exposure, rng=None):
    expected = exposure * np.exp(ALPHA[:, None] + np.outer(BETA, KAPPA))[None]
    deaths = rng.poisson(expected) if rng else expected
    return MortalityData(deaths, np.full(deaths.shape, exposure), AGES, YEARS, ("male",))


def parameters(fit):
    term = fit.predictor.term("kappa")
    return fit.predictor.level[0], term.loading[0], term.index[0]


def test_expected_deaths_give_back_the_parameters_exactly():
    for found, truth in zip(
        parameters(LeeCarter().fit(known(1e4))), (ALPHA, BETA, KAPPA), strict=True
    ):
        np.testing.assert_allclose(found, truth, atol=1e-9)


def test_known_parameters_are_recovered_from_simulated_deaths():
    rng = np.random.default_rng(0)
    fits = [parameters(LeeCarter().fit(known(1e5, rng))) for _ in range(60)]
    for found, truth in zip(
        map(np.array, zip(*fits, strict=True)), (ALPHA, BETA, KAPPA), strict=True
    ):
        assert np.abs(found - truth).max() < 0.2 * np.abs(truth).max()
        # No parameter is biased by more than 4.5 standard errors of its mean over the fits.
        assert (np.abs(found.mean(axis=0) - truth) < 4.5 * stats.sem(found)).all()


def test_the_fit_solves_the_likelihood_equations_with_many_zero_deaths():
    data = known(150.0, np.random.default_rng(0))
    assert (data.deaths == 0).mean() > 0.1
    fit = LeeCarter().fit(data)
    _, beta, kappa = parameters(fit)
    residuals = (data.deaths - fit.expected_deaths)[0]
    for score in (residuals.sum(axis=1), residuals @ kappa, beta @ residuals):
        np.testing.assert_allclose(score, 0, atol=1e-7)
    assert (beta.sum(), kappa.sum()) == pytest.approx((1, 0), abs=1e-10)


def test_the_log_likelihood_is_the_poisson_one(fit, data):
    expected = stats.poisson.logpmf(data.deaths[1], fit.expected_deaths[1]).sum()
    row = fit.summary().loc["female"]
    assert row["log_likelihood"] == pytest.approx(expected, abs=1e-6)
    assert row["n_parameters"] == 2 * 91 + 55 - 2


def test_missing_cells_and_whole_missing_years_get_no_weight_and_are_reported():
    data = known(1e4)
    deaths, exposures = data.deaths.copy(), data.exposures.copy()
    deaths[0, 3, 4], deaths[0, :, 10], exposures[0, 7, 8] = np.nan, np.nan, 0
    with pytest.warns(AssumptionWarning, match="no weight"):
        fit = LeeCarter().fit(replace(data, deaths=deaths, exposures=exposures))
    assert fit.statistics()["male"]["n_observations"] == 41 * 39 - 2
    np.testing.assert_allclose(parameters(fit)[1], BETA, atol=1e-9)


def test_an_age_without_deaths_is_named():
    data = known(1e4)
    with pytest.raises(InputError, match="no male deaths with weight for age 52"):
        LeeCarter().fit(replace(data, deaths=data.deaths * (AGES != 52)[:, None]))


def test_a_likelihood_with_no_maximum_is_reported_and_not_projected():
    data = known(1e4)
    deaths = data.deaths.copy()
    deaths[0, 0] = np.where(KAPPA.max() == KAPPA, 5, 0)
    with pytest.warns(AssumptionWarning, match="did not converge.*at age 50 fall towards zero"):
        fit = LeeCarter().fit(replace(data, deaths=deaths))
    with pytest.raises(ConvergenceError):
        fit.project()


@pytest.mark.parametrize("years", [1, 55])
def test_a_block_refit_equals_a_cold_fit(fit, data, years):
    rng = np.random.default_rng(0)
    deaths = rng.poisson(1.1 * data.deaths[..., -years:], (5, 2, 91, years)).astype(float)
    refits = fit.refit(deaths)
    assert refits.converged.all()
    assert not refits.retried.any()
    for scenario, altered in enumerate(deaths):
        cold = LeeCarter().fit(with_deaths(data, altered)).predictor
        found = refits.predictor.values(data.years)[scenario]
        np.testing.assert_allclose(found, cold.values(data.years), rtol=0, atol=1e-7)
        kappa = refits.predictor.term("kappa").index[scenario]
        np.testing.assert_allclose(kappa, cold.term("kappa").index, rtol=0, atol=1e-6)


def test_a_distant_refit_is_retried_and_still_exact(data):
    fit = LeeCarter().fit(cut(data, ages=(50, 90)))
    deaths = fit.data.deaths[None, ..., -1:] * np.array([1.01, 30])[:, None, None, None]
    refits, plain = fit.refit(deaths), refit_one_by_one(fit)(deaths, None)
    assert refits.retried.tolist() == [False, True]
    assert refits.converged.all()
    found, expected = (each.predictor.values(data.years) for each in (refits, plain))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7)


def test_a_refit_with_no_maximum_is_marked(fit, data):
    deaths = data.deaths[None, ..., -1:] * np.array([1.0, 0.0])[:, None, None, None]
    assert fit.refit(deaths).converged.tolist() == [True, False]
    with pytest.raises(InputError, match="shape"):
        fit.refit(deaths[0])
