"""The state-space model's mathematics, against statsmodels, dense algebra and simulation."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import kstest
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from capital import one_year_var
from hmd_loaders import MortalityData
from mortality import Block, StateSpace, backtest
from mortality.models.state_space import update
from mortality.models.state_space.calibration import shipped
from mortality.models.state_space.cells import counts_of
from mortality.models.state_space.layout import Layout
from mortality.models.state_space.paths import StatePaths
from mortality.models.state_space.posterior import estimate, gaussian_posterior
from mortality.models.state_space.system import MortalitySystem
from tests.support import book

AGES = np.arange(78, 90)


def system_of(ages=AGES, sexes=2, populations=1, years=(1990, 2014), **scales):
    return MortalitySystem(Layout(ages, sexes, populations, years=years), shipped(), scales)


def matrices(system):
    """T and Z."""
    return system.forward(np.eye(system.layout.size)), system.observe(np.eye(system.layout.size))


def world(rng, system, years=25, exposure=3e4):
    """Data drawn from the model, by its matrices and none of its own code for paths."""
    at, (step, seen) = system.layout, matrices(system)

    def noise(covariance):
        return rng.multivariate_normal(np.zeros(len(covariance)), covariance, method="eigh")

    state, rates = system.start_mean + noise(system.start), []
    # The level's prior is vague enough to give rates above one.
    state[at.level] = system.start_mean[at.level] - 1
    for _ in range(years):
        rates.append(np.exp(seen @ state + noise(system.cell_noise)))
        state = step @ state + noise(system.noise)
    deaths = rng.poisson(exposure * np.array(rates)).T.reshape(at.sexes, len(at.ages), years)
    sexes = ("male", "female")[: at.sexes]
    return MortalityData(
        deaths, np.full(deaths.shape, exposure), at.ages, 1990 + np.arange(years), sexes
    )


@pytest.fixture(scope="module")
def fitted():
    return StateSpace().fit(world(np.random.default_rng(0), system_of()))


@pytest.mark.parametrize(("sexes", "populations"), [(1, 1), (2, 1), (2, 2)])
def test_the_filter_and_smoother_agree_with_statsmodels(sexes, populations):
    # Both cohort parts act at these ages, and passing years grow calmer in the first five years.
    system = system_of(np.arange(52, 59), sexes, populations, (1984, 1992))
    rng, passing = np.random.default_rng(1), system.parts["passing years"].cell_noise
    sizes = np.exp(shipped()["passing years"]["calming"] * np.array([5, 4, 3, 2, 1, 0, 0, 0, 0]))
    at, (step, seen) = system.layout, matrices(system)
    observed, weights = rng.normal(-7, 0.1, (9, at.cells)), rng.uniform(50, 500, (9, at.cells))
    weights[4], weights[6, 2] = 0, 0
    found = gaussian_posterior(system, observed, weights)

    peer = KalmanSmoother(at.cells, at.size, nobs=9)
    peer.bind(np.where(weights > 0, observed, np.nan))
    peer["design"], peer["transition"] = seen, step
    peer["selection"], peer["state_cov"] = np.eye(at.size), system.noise
    peer["obs_cov"] = np.dstack([system.cell_noise + np.diag(1 / (w + (w == 0))) for w in weights])
    peer["obs_cov"] += passing[..., None] * (sizes**2 - 1)
    peer.initialize_known(system.start_mean, system.start)
    expected, watched = peer.smooth(), found.kalman.watched

    value = found.kalman.log_likelihood(found.kalman.errors(observed, system.start_mean))
    assert value - np.count_nonzero(weights) * np.log(2 * np.pi) / 2 == pytest.approx(expected.llf)
    np.testing.assert_allclose(found.states, expected.smoothed_state.T, atol=1e-9)
    np.testing.assert_allclose(
        found.kalman.covariance, expected.filtered_state_cov[..., -1], atol=1e-11
    )
    variances = expected.smoothed_state_cov[np.ix_(watched, watched)].T
    np.testing.assert_allclose(found.slopes.variances, variances, atol=1e-10)


def test_the_score_is_the_likelihoods_derivative():
    early = partial(system_of, np.arange(50, 62), years=(1975, 1999))
    cells = counts_of(world(np.random.default_rng(0), early())).crude()
    parts = early().layout.estimated

    def value(**scales):
        found = gaussian_posterior(system := early(**scales), *cells)
        return found.kalman.log_likelihood(found.kalman.errors(cells[0], system.start_mean))

    slopes = [(value(**{x: np.exp(1e-4)}) - value(**{x: np.exp(-1e-4)})) / 2e-4 for x in parts]
    np.testing.assert_allclose(
        gaussian_posterior(early(), *cells).scale_evidence()[0], slopes, atol=1e-5
    )


def test_the_fit_is_the_mode_of_the_poisson_posterior_with_many_zeros():
    system = system_of(np.arange(60, 64), 1)
    counts = counts_of(world(np.random.default_rng(2), system, years=8, exposure=150))
    assert (counts.deaths == 0).mean() > 0.2
    step, seen = matrices(system)
    power = [np.linalg.matrix_power(step, k) for k in range(8)]
    sources = [system.start, *[system.noise] * 7]
    prior = np.kron(np.eye(8), system.cell_noise)
    for first, source in enumerate(sources):
        reach = np.vstack([seen @ power[t - first] * (t >= first) for t in range(8)])
        prior += reach @ source @ reach.T
    mean, root = (
        np.concatenate([seen @ x @ system.start_mean for x in power]),
        np.linalg.cholesky(prior),
    )
    deaths, exposures = (x.ravel() for x in counts)

    def loss(z):
        expected = exposures * np.exp(eta := mean + root @ z)
        return z @ z / 2 + expected.sum() - deaths @ eta, z + root.T @ (expected - deaths)

    best = minimize(loss, 0 * mean, jac=True, method="BFGS", options={"gtol": 1e-9}).x
    found = estimate(system.layout, shipped(), counts, system.scales).posterior
    np.testing.assert_allclose(found.log_rates.ravel(), mean + root @ best, atol=1e-6)


def test_a_populations_own_data_move_its_variances():
    rng, part = np.random.default_rng(3), "passing years"
    for true in (0.4, 2.5):
        states = StateSpace().fit(world(rng, system_of(**{part: true}), 120, 1e6)).states
        assert abs(np.log(states.system.scales[part] / true)) < 3 * states.errors[part] < 0.4


def test_paths_have_the_filters_mean_and_covariance(fitted):
    states, years, count = fitted.states, [1, 2, 12, 13, 40, 70], 8000
    step, seen = matrices(states.system)
    # The state is widened by the log rates of the chosen years, to give their joint law.
    mean, joint, size = states.mean, states.covariance, len(step)
    for year in range(1, 71):
        wide = np.eye(len(mean))
        wide[:size, :size] = step
        mean, joint = wide @ mean, wide @ joint @ wide.T
        joint[:size, :size] += states.system.noise
        if year in years:
            more = np.vstack([np.eye(len(mean)), np.pad(seen, [(0, 0), (0, len(mean) - size)])])
            mean, joint = more @ mean, more @ joint @ more.T
            joint[-len(seen) :, -len(seen) :] += states.system.cell_noise
    rates = replace(fitted.project().paths(Block(1, 0, count), 2084).model, order=None)
    drawn = np.log(
        np.vstack(
            [
                rates.force(i, range(2014 + t, 2015 + t), slice(None))[0]
                for t in years
                for i in (0, 1)
            ]
        )
    )
    # Whitening makes the smallest directions, such as overdispersion, count as much as the trend.
    white = np.linalg.solve(np.linalg.cholesky(joint[size:, size:]), drawn - mean[size:, None])
    assert np.abs(white.mean(axis=1)).max() < 4.5 / np.sqrt(count)
    assert np.abs(np.cov(white) - np.eye(len(white))).max() < 4.5 * np.sqrt(2 / count)


def test_a_young_adults_cohort_effect_follows_the_cohort_and_ends_by_sixty():
    system, rng = system_of(np.arange(30, 70)), np.random.default_rng(5)
    at, (step, seen) = system.layout, matrices(system)
    states = np.tile(system.start_mean + rng.normal(0, 0.01, at.size), (2, 1)).T
    states[at.cohorts["young adults' cohort"].newest[0] + 5, 1] += 0.3
    found = np.log(StatePaths(system, states, 2000).force(0, range(2000, 2040), slice(None)))
    expected = [(seen @ np.linalg.matrix_power(step, k) @ states)[:40] for k in range(40)]
    np.testing.assert_allclose(found, expected, atol=1e-12)
    years, places = np.nonzero(np.abs(found[..., 1] - found[..., 0]) > 1e-12)
    assert (at.ages[places] - years == 35).all()
    assert at.ages[places].max() == 56


def test_percentiles_are_uniform_on_data_from_the_model():
    rng, system = np.random.default_rng(4), system_of(sexes=1)
    rows = [
        backtest(
            StateSpace(), world(rng, system, 30), origins=[2009], scenarios=200, seed=i, workers=1
        ).forecasts
        for i in range(120)
    ]
    for horizon in (0, 9):
        assert kstest([x["percentile"][horizon] for x in rows], "uniform").pvalue > 0.01
    assert np.mean([x["covered"] / x["cells"] for x in rows]) == pytest.approx(0.9, abs=0.03)


def test_the_one_year_update_is_a_fit_with_a_year_more_and_the_same_variances(fitted):
    data, system, ahead = (
        fitted.data,
        fitted.states.system,
        fitted.project().one_year(Block(1, 0, 3)),
    )
    revised = ahead.rates.late.model.states
    for deaths, found in zip(ahead.deaths, revised.T, strict=True):
        longer = replace(
            data,
            deaths=np.dstack([data.deaths, deaths]),
            exposures=np.dstack([data.exposures, data.exposures[..., -1]]),
            years=np.append(data.years, 2015),
        )
        whole = estimate(system.layout, shipped(), counts_of(longer), system.scales).posterior
        # A whole fit also renews the earlier years' weights, which move by under 2%.
        gap = (found - whole.states[-1]) / np.sqrt(np.diag(whole.kalman.covariance))
        assert np.abs(gap).max() < 0.02


def test_an_extreme_year_reaches_the_same_mode_by_its_own_steps(fitted, monkeypatch):
    states, last = fitted.states, counts_of(fitted.data)
    step = update.NextYear(states.system, states.mean, states.covariance, 1, last.exposures[-1])
    deaths = last.deaths[-1][:, None] * [1.05, 0, 20]
    found, converged = step(deaths)
    assert converged.all()
    monkeypatch.setattr(update, "_CHORD_STEPS", 1)
    np.testing.assert_allclose(step(deaths)[0], found, atol=1e-8)


def test_the_one_year_loss_has_mean_zero_and_a_parts_share_is_what_it_adds(fitted):
    members, projection = book(("m", 78, 1), ("f", 80, 1)), fitted.project()
    var = one_year_var(projection, members, 0.02, scenarios=4000, sampling="plain")
    assert abs(var.total.mean_loss) < 3 * var.total.sd / np.sqrt(4000)
    shares = var.variance_shares()
    assert sum(shares.values()) == pytest.approx(1)
    # Switching a source off takes its share from the variance.
    whole = one_year_var(projection, members, 0.02, scenarios=4000)
    assert whole.variance_shares() == pytest.approx(shares, abs=1e-9)
    quiet = one_year_var(replace(projection, death_noise=False), members, 0.02, scenarios=4000)
    assert 1 - (quiet.total.sd / whole.total.sd) ** 2 == pytest.approx(
        shares["chance in the year's deaths"], abs=0.01
    )
