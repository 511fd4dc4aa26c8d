import warnings

import numpy as np
import pytest
from scipy import optimize, signal, stats
from statsmodels.tsa.arima.model import ARIMA as Reference

from hmd_loaders import AssumptionWarning, InputError
from mortality import AR1, ARIMA, Block, Randomness, RandomWalk
from mortality.dynamics.system import IndexSeries, System

TIMES = np.arange(1950, 2020)


def system(*parts):
    return System(
        tuple(
            IndexSeries(f"k{i}", "male", p, np.atleast_2d(v), t)
            for i, (p, v, t) in enumerate(parts)
        )
    ).prepared()


def walk_and_ar(rng, rho=0.8):
    shocks = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], len(TIMES)).T
    return np.cumsum(shocks[0] - 1), signal.lfilter([1], [1, -rho], shocks[1] + 0.2)


@pytest.mark.parametrize("late", [0, 25])
def test_sur_is_the_maximum_of_the_joint_likelihood(late):
    walk, ar = walk_and_ar(np.random.default_rng(0))
    found = system((RandomWalk(), walk, TIMES), (AR1(), ar[late:], TIMES[late:])).estimate

    def minus_log_likelihood(values):
        drift, rho, constant, a, b, c = values
        root = np.array([[a, 0], [b, c]])
        first, second = np.diff(walk) - drift, (ar[1:] - rho * ar[:-1] - constant)[late:]
        joint = stats.multivariate_normal.logpdf(np.c_[first[late:], second], cov=root @ root.T)
        return -joint.sum() - stats.norm.logpdf(first[:late], scale=abs(a)).sum()

    best = optimize.minimize(minus_log_likelihood, [-1, 0.5, 0, 1, 0, 1], jac="3-point", tol=1e-9).x
    np.testing.assert_allclose(found.coefficients[0], best[:3], atol=1e-6)
    assert found.shock_covariance[0, 0, 0] == pytest.approx(best[3] ** 2 * 69 / 68, rel=1e-6)
    assert found.shock_covariance[0, 0, 1] == pytest.approx(best[3] * best[4] * 69 / 68, rel=1e-6)


def test_the_coefficients_errors_match_their_spread_over_samples():
    rng = np.random.default_rng(0)
    walks, ars = map(np.array, zip(*(walk_and_ar(rng, 0.3) for _ in range(2000)), strict=True))
    found = system((RandomWalk(), walks, TIMES), (AR1(), ars[:, 10:], TIMES[10:])).estimate
    stated = np.sqrt(np.diag(found.coefficient_covariance.mean(axis=0)))
    np.testing.assert_allclose(stated, found.coefficients.std(axis=0), rtol=0.07)


def test_a_random_walk_spans_a_gap():
    walk, _ = walk_and_ar(np.random.default_rng(0))
    kept = (TIMES < 1980) | (TIMES > 1984)
    found = system((RandomWalk(), walk[kept], TIMES[kept])).estimate
    assert found.coefficients[0, 0] == pytest.approx((walk[-1] - walk[0]) / 69)
    assert found.coefficient_covariance[0, 0, 0] == pytest.approx(
        found.shock_covariance[0, 0, 0] / 69
    )


def test_explosive_draws_are_drawn_again():
    near = system((AR1(constant=False), np.cumsum(np.random.default_rng(0).normal(size=70)), TIMES))
    centre, error = (
        near.estimate.coefficients[0, 0],
        near.estimate.coefficient_covariance[0, 0, 0] ** 0.5,
    )
    assert stats.norm.sf(1, centre, error) > 0.05
    draws = near.draw_coefficients(Block(1, 0, 5000), "draws")[:, 0]
    truncated = stats.truncnorm((-1 - centre) / error, (1 - centre) / error, centre, error)
    assert stats.kstest(draws, truncated.cdf).pvalue > 0.001


def test_an_ar_coefficient_beyond_one_gets_a_warning(fit):
    with pytest.warns(AssumptionWarning, match="not coherent"):
        fit.project(dynamics=AR1(constant=False), trend_start=2005)


def arima_series(rng, order):
    p, d, q = order
    noise = signal.lfilter([1, *[0.5][:q]], [1, *[-0.5, 0.2][:p]], rng.normal(size=len(TIMES)))
    return 3 * (np.cumsum(noise - 0.5) if d else noise + 2)


@pytest.mark.parametrize("gap", [False, True])
@pytest.mark.parametrize("order", [(0, 1, 0), (1, 1, 0), (0, 1, 1), (2, 1, 1), (1, 0, 1)])
def test_a_block_of_arima_refits_matches_statsmodels(order, gap):
    rng = np.random.default_rng(0)
    base, kept = arima_series(rng, order), ~(gap & np.isin(TIMES, [1990, 1991, 2017]))
    process = ARIMA(order).prepare(base[kept], TIMES[kept])
    block = base + 0.3 * rng.normal(size=(2, len(base)))
    refits = system((process, block[:, kept], TIMES[kept]))
    assert refits.estimate.converged.all()
    (forecast,) = refits.future(TIMES[-1] + 8, None)
    for i, series in enumerate(np.where(kept, block, np.nan)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            expected = Reference(series, order=order, trend="t" if order[1] else "c").fit()
        # statsmodels stops its search at about this precision.
        np.testing.assert_allclose(refits.estimate.coefficients[i], expected.params[:-1], atol=2e-3)
        np.testing.assert_allclose(forecast[:, i], expected.forecast(8), atol=1e-2)


def test_arima_paths_have_statsmodels_forecast_variance():
    rng = np.random.default_rng(0)
    series = arima_series(rng, (1, 1, 1))
    ours = system((ARIMA((1, 1, 1)), series, TIMES))
    (paths,) = ours.future(
        TIMES[-1] + 10, Randomness(Block(1, 0, 20_000), "draws", False, TIMES[-1] + 10)
    )
    expected = Reference(series, order=(1, 1, 1), trend="t").fit().get_forecast(10).var_pred_mean
    np.testing.assert_allclose(paths.var(axis=1), expected * 69 / 68, rtol=0.04)


def test_selection_finds_a_strong_autoregression():
    noise = signal.lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=300))
    chosen = ARIMA(max_order=1).prepare(np.cumsum(noise - 1), np.arange(300))
    assert chosen.order == (1, 1, 0)


def test_arima_010_is_the_random_walk_through_the_whole_projection(fit, projection):
    arima = fit.project(dynamics=ARIMA((0, 1, 0)))
    for block in (lambda p: p.paths(Block(1, 0, 4)), lambda p: p.one_year(Block(1, 0, 4)).rates):
        found, expected = (
            block(p).force("male", range(2025, 2060), 60) for p in (arima, projection)
        )
        np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_the_trend_window_can_be_shorter_than_the_fit(fit):
    row = fit.project(trend_start=2000).estimates()[0]
    steps = np.diff(fit.predictor.terms[0].index[0, 30:])
    assert (row["drift"], row["shock_variance"]) == pytest.approx((steps.mean(), steps.var(ddof=1)))
    with pytest.raises(InputError, match="trend_start is 2024"):
        fit.project(trend_start=2024)


def test_an_estimate_far_beyond_one_can_still_be_drawn():
    rng = np.random.default_rng(0)
    walk, growing = walk_and_ar(rng, rho=1.05)
    joint = system((RandomWalk(), walk, TIMES), (AR1(constant=False), growing, TIMES))
    centre, covariance = joint.estimate.coefficients[0], joint.estimate.coefficient_covariance[0]
    error = covariance[1, 1] ** 0.5
    assert centre[1] > 1 + 5 * error
    drift, rho = joint.draw_coefficients(Block(1, 0, 4000), "draws").T
    truncated = stats.truncnorm(-np.inf, (1 - centre[1]) / error, centre[1], error)
    assert stats.kstest(rho, truncated.cdf).pvalue > 0.001
    given_rho = centre[0] + covariance[0, 1] / error**2 * (rho - centre[1])
    spread = (covariance[0, 0] - (covariance[0, 1] / error) ** 2) ** 0.5
    assert stats.kstest((drift - given_rho) / spread, "norm").pvalue > 0.001


def test_a_differenced_ar1_goes_on_after_a_gap_as_simulated_paths_with_that_step_do():
    rng, rho, constant = np.random.default_rng(0), 0.6, -0.3
    changes = [np.full(200_000, 1.5)]
    for _ in range(5):
        changes.append(constant + rho * changes[-1] + rng.normal(size=200_000))
    line = np.polyfit(sum(changes[1:5]), changes[5], 1)
    series, times = np.array([[0, 1.5, 1.5 + 4], [0, 1.5, 1.5 - 2]]), np.array([2018, 2019, 2023])
    coefficients = np.tile([rho, constant], (2, 1))
    path = AR1(differenced=True).advance(series, times, coefficients, np.zeros((1, 2)))
    np.testing.assert_allclose(path[0] - series[:, -1], np.polyval(line, [4, -2]), atol=0.01)
